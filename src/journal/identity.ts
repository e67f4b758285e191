import { hash } from 'node:crypto';
import { isSigned, isSigningName, signingNamesAmong } from '../http/refusal/signed-link.js';
import { Address } from '../url/address.js';

/** What the first release left out of the id of any URL with a signature. It takes in `sku`, and misses `scid`. */
const LOOSE_SIGNING_PARAMETER =
  /^(x-amz-[\w-]+|x-goog-[\w-]+|signature|expires|policy|key-pair-id|awsaccesskeyid|googleaccessid|sig|s[eprstv]|s(pr|ip|rt)|sk\w{1,3})=/i;

interface Identified {
  id: string;
  url: URL;
  wanted: string;
}

/**
 * Stands for the URL and the wanted path, and gives away neither. A link that is signed afresh keeps its id. So does a
 * file in a later commit of its repository, if it has a checksum that will show a change.
 */
export function idOf(url: URL, wanted: string, hasChecksum = false): string {
  if (hasChecksum && url instanceof Address) return digestOf(url.unpinned, '', wanted);
  if (!isSigned(url)) return digestOf(url, url.search, wanted);
  const parameters = parametersOf(url);
  const names = parameters.map(nameOf);
  const signing = signingNamesAmong(names);
  return digestOf(url, queryOf(parameters.filter((_, at) => !signing.has(names[at] as string))), wanted);
}

/** The id that the first release gave an entry, if that is another. Different entries may share it. */
export function formerIdOf({ id, url, wanted }: Identified): string | undefined {
  if (!isSigned(url)) return undefined;
  const former = idWithout((parameter) => LOOSE_SIGNING_PARAMETER.test(parameter), url, wanted);
  return former === id ? undefined : former;
}

/** What decides an entry's shard. It follows the former id, since an entry that changes machines is fetched again. */
export function shareKeyOf(entry: Identified): string {
  const { id, url, wanted } = entry;
  if (!isSigned(url)) return id;
  if (isSignedByProvider(url)) return formerIdOf(entry) ?? id;
  // Entries that differ only in `sku` or the like would all fall to one shard.
  return idWithout((one) => LOOSE_SIGNING_PARAMETER.test(one) && isSigningName(nameOf(one)), url, wanted);
}

export function isSignedByProvider(url: URL): boolean {
  return signingNamesAmong(parametersOf(url).map(nameOf)).size > 0;
}

function idWithout(isLeftOut: (parameter: string) => boolean, url: URL, wanted: string): string {
  return digestOf(url, queryOf(parametersOf(url).filter((parameter) => !isLeftOut(parameter))), wanted);
}

/** The id of what `owner`, which is a URL or another id, has at `path`. */
export function idFor(owner: string, path: string): string {
  return hash('sha256', `${owner}\n${path}`, 'base64url').slice(0, 16);
}

function digestOf({ origin, pathname }: URL, query: string, wanted: string): string {
  return idFor(`${origin}${pathname}${query}`, wanted);
}

function parametersOf({ search }: URL): string[] {
  return search.slice(1).split('&');
}

function queryOf(parameters: string[]): string {
  return parameters.length > 0 ? `?${parameters.join('&')}` : '';
}

function nameOf(parameter: string): string {
  return parameter.slice(0, Math.max(0, parameter.indexOf('='))).toLowerCase();
}
