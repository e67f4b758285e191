import type { SourceResponse } from '../../api/source.js';
import { printable } from '../../text/printable.js';
import type { Endpoint } from './endpoint.js';
import type { Keys } from './keys.js';

interface Asked {
  endpoint: Endpoint;
  /** What the request was signed with. */
  keys: Keys | undefined;
  /** The escaped key, or a listing's query. */
  target: string;
}

const IF_PUBLIC = 'A public bucket needs only --no-sign-request.';
const EXPIRED = /^(ExpiredToken|TokenRefreshRequired)/;
const REFUSED = /^(InvalidAccessKeyId|InvalidToken|InvalidSecurity|SignatureDoesNotMatch)/;

export function errorCodeOf({ body, headers }: SourceResponse): string {
  return /<Code>\s*(\w+)/.exec(String(body))?.[1] ?? headers['x-amz-error-code'] ?? '';
}

export function isAboutKeys(code: string): boolean {
  return EXPIRED.test(code) || REFUSED.test(code);
}

/** What to do about a refusal from an object store. */
export function storeAdvice(refusal: SourceResponse, { endpoint, keys, target }: Asked): string | undefined {
  const { status, request } = refusal;
  const code = errorCodeOf(refusal);
  if (code === 'NoSuchBucket') {
    return `Check the bucket's name. ${endpoint.custom ? 'It was looked for at the endpoint that AWS_ENDPOINT_URL or your profile names.' : 'For another store, set AWS_ENDPOINT_URL.'}`;
  }
  if (status === 404) {
    return target.includes('%2A')
      ? 'An address takes no pattern. Name the folder, and choose files with --include.'
      : 'Check the key, which is taken literally and in its case. End the address with / for a folder.';
  }
  if (code === 'InvalidObjectState') return 'The object is archived. Restore it, and run the same command again.';
  if (code === 'RequestTimeTooSkewed') return "This machine's clock is wrong, which spoils the signature. Set it.";
  if (code === 'UserProjectMissing') return "The requester pays. Add -H 'x-amz-user-project: PROJECT'.";
  if (status === 301 || /^(AuthorizationHeaderMalformed|IllegalLocation)/.test(code))
    return "Name the bucket's region in AWS_REGION.";
  if (keys) return keysAdvice(code, status, printable(keys.place), target.startsWith('?'));
  if ((status !== 401 && status !== 403) || request.headers.authorization) return undefined;
  return endpoint.flavour === 'gs'
    ? 'The request was anonymous. Put an HMAC key in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give -H "Authorization: Bearer TOKEN".'
    : 'The request was anonymous. Set AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. An EC2 role needs the package @aws-sdk/credential-provider-node.';
}

function keysAdvice(code: string, status: number, place: string, isListing: boolean): string | undefined {
  if (EXPIRED.test(code)) {
    return `The credentials from ${place} have expired. Renew them and run the command again: the download resumes.`;
  }
  if (REFUSED.test(code)) {
    return `The credentials from ${place} were refused. Check that they are right, and for this store. ${IF_PUBLIC}`;
  }
  if (status !== 403) return undefined;
  const right = isListing ? 's3:ListBucket' : 's3:GetObject';
  return `The credentials from ${place} need ${right}. Where the requester pays, add -H 'x-amz-request-payer: requester'. ${IF_PUBLIC}`;
}
