import { RangefetchError } from '../../api/errors.js';
import type { Listing, SourceContext, SourceResponse } from '../../api/source.js';
import { jsonIn, type Request } from '../listings.js';

const HEX_DIGITS: Record<string, number> = { md5: 32, sha1: 40, sha256: 64, sha512: 128 };

/** A DOI, and the page that it leads to. */
export interface Deposit {
  doi: string;
  landing: URL;
}

/** Gives the files of one version of a deposit, or undefined if the landing page is not of its kind of repository. */
export type Reader = (deposit: Deposit, context: SourceContext) => Promise<Listing['files'] | undefined>;

export type Fields = Record<string, unknown>;

/** Asks a repository's API. Gives undefined for an answer that is no JSON. */
export function askApi(url: string, request: Request): Promise<unknown> {
  const onResponse = ({ status }: SourceResponse) => {
    if (status === 410) return { hint: 'The data set has been withdrawn.' };
    if (status !== 401 && status !== 403) return undefined;
    return {
      hint: "The data set is restricted, or under an embargo. If you have access, give the site's token with -H.",
    };
  };
  return request({ url, headers: { accept: 'application/json' }, onResponse }, jsonIn, { withCredentials: true });
}

/** For `catch`, where it is only a guess that the site has such an API. */
export function unlessMissing(error: unknown): undefined {
  if (!(error instanceof RangefetchError) || error.status !== 404) throw error;
}

/** The rows of a list from `host`. Throws for anything else. */
export function rowsOf(value: unknown, host: string): Fields[] {
  if (Array.isArray(value)) return value.map(Object);
  throw notFiles(host);
}

export function notFiles(host: string): RangefetchError {
  return new RangefetchError('BAD_RESPONSE', `${host} sent something other than a list of files.`);
}

/** Undefined unless it is a hash that can be checked. */
export function checksumOf(algorithm: unknown, hex: unknown): string | undefined {
  const name = String(algorithm).toLowerCase().replace('-', '');
  const isRight = typeof hex === 'string' && /^[\da-f]+$/i.test(hex) && hex.length === HEX_DIGITS[name];
  return isRight ? `${name}:${hex.toLowerCase()}` : undefined;
}

export function sizeOf(value: unknown): number | undefined {
  return Number.isSafeInteger(value) && Number(value) >= 0 ? Number(value) : undefined;
}
