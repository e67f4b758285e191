import { devNull } from 'node:os';
import { Readable } from 'node:stream';
import { codeOf, invalidInput, RangefetchError } from '../../api/errors.js';
import type { HeaderValues } from '../../api/results.js';
import type { SourceResponse } from '../../api/source.js';
import { reasonOf } from '../../http/failures.js';
import { printable } from '../../text/printable.js';
import type { Request } from '../listings.js';
import type { Keys } from './keys.js';

const PACKAGE = '@aws-sdk/credential-provider-node';
export const PROVIDER = "AWS's provider";

interface Asking {
  profile: string;
  request: Request;
  cacert: string | undefined;
  /** The provider would put the profile's keys first, which AWS's command does not. */
  skipsFiles: boolean;
}

/** A request as AWS's SDK describes it. */
interface SdkRequest {
  method: 'GET' | 'POST';
  protocol: string;
  hostname: string;
  port?: number;
  path: string;
  query?: Record<string, string>;
  headers: HeaderValues;
  body?: string | Uint8Array;
}

/** The keys of an SSO login or a role, from AWS's own provider, which is an optional peer. `why` says what needs it. */
export async function fromAwsProvider(asking: Asking, why: string): Promise<Keys> {
  const provide = await loadProvider(asking);
  if (!provide) {
    throw invalidInput(
      printable(`${why}, which needs the package ${PACKAGE}.`),
      `Install it beside rangefetch, or run: eval "$(aws configure export-credentials --format env)". A public bucket needs only --no-sign-request.`,
    );
  }
  return provide().catch((error: unknown) => {
    if (error instanceof RangefetchError && error.code === 'ABORTED') throw error;
    throw invalidInput(
      printable(`${why}, and AWS's provider failed: ${reasonOf(error).replace(/\.$/, '')}.`),
      'An SSO session is renewed with "aws sso login". A public bucket needs only --no-sign-request.',
    );
  });
}

/** The keys of this EC2 instance's role, if it is one and the provider is installed. */
export async function fromInstanceRole(asking: Asking): Promise<Keys | undefined> {
  return (await loadProvider(asking))?.().catch(() => undefined);
}

async function loadProvider(asking: Asking): Promise<(() => Promise<Keys>) | undefined> {
  const { profile, skipsFiles } = asking;
  try {
    const { defaultProvider } = await import('@aws-sdk/credential-provider-node');
    // The provider's own handler knows no proxy and no timeout.
    const clientConfig = { requestHandler: { handle: (sent: SdkRequest) => send(sent, asking) }, maxAttempts: 1 };
    const files = skipsFiles ? { filepath: devNull, configFilepath: devNull } : {};
    const provide = defaultProvider({ profile, ignoreCache: true, clientConfig, ...files });
    return async () => ({ ...(await provide()), place: PROVIDER });
  } catch (error) {
    if (codeOf(error)?.endsWith('MODULE_NOT_FOUND')) return undefined;
    throw error;
  }
}

async function send(
  { method, protocol, hostname, port, path, query, headers, body }: SdkRequest,
  { request, cacert }: Asking,
) {
  const search = String(new URLSearchParams(query)).replaceAll('+', '%20');
  const url = `${protocol}//${hostname}${port ? `:${port}` : ''}${path}${search && `?${search}`}`;
  const options = { method, body: body === undefined ? undefined : Buffer.from(body).toString() };
  const answer: SourceResponse = await request({ url, headers, cacert }, (response) => response, options);
  return { response: { statusCode: answer.status, headers: answer.headers, body: Readable.from([answer.body]) } };
}
