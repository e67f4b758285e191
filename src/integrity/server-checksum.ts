import { type Checksum, checksumOf, parseChecksum, strongest } from './checksum.js';

type Headers = Record<string, string | undefined>;
type Offer = Checksum | undefined;

/** A header that holds hashes. */
interface HashHeader {
  name: string;
  /** The algorithm of its one value. Without it, the header is a list that names them. */
  label?: string;
  /** Whether, in this response, it describes the whole file as that is sent. */
  applies(response: Response): boolean;
}

const HASH_HEADERS: readonly HashHeader[] = [
  // RFC 9530 and RFC 3230: both describe the representation, even on a 206.
  { name: 'Repr-Digest', applies: isUnpacked },
  { name: 'Digest', applies: isUnpacked },
  { name: 'x-goog-hash', applies: isAsGoogleStoresIt },
  ...['sha512', 'sha256', 'sha1', 'md5'].map((label) => ({
    name: `x-amz-checksum-${label}`,
    label,
    applies: isWholeObject,
  })),
  ...['Sha512', 'Sha256', 'Sha1', 'Md5'].map((label) => ({ name: `X-Checksum-${label}`, label, applies: isUnpacked })),
];
const HASH_HEADER_NAMES = new Set(HASH_HEADERS.map(({ name }) => name.toLowerCase()));

interface Response {
  /** By lower-case name. */
  headers: Headers;
  /** The headers of the redirects that led here. */
  redirects: readonly Headers[];
  /** Whether this body is the entire file. */
  whole: boolean;
  /** What the file's source, if it has one, has made of the response. */
  stated?: { checksum: string; source: string };
}

/**
 * The strongest hash that the server gives for the whole file, as it is sent. A wrong expectation would fail a good
 * download, so whatever is malformed or in doubt counts as absent.
 */
export function serverChecksum(response: Response): Checksum | undefined {
  const { headers, redirects, stated } = response;
  const ofSource = stated && parseChecksum(stated.checksum, stated.source);
  if (redirects.length === 0 && !Object.keys(headers).some((name) => HASH_HEADER_NAMES.has(name))) return ofSource;
  const offers = HASH_HEADERS.filter(({ applies }) => applies(response)).flatMap(({ name, label }) =>
    label ? valueIn(headers, name, label) : listedIn(headers, name),
  );
  return strongest([...offers, ...(isUnpacked(response) ? redirects.flatMap(redirectOffers) : []), ofSource]);
}

// A proxy that compresses on the fly leaves the origin's hashes in place, and they no longer describe the bytes.
function isUnpacked({ headers }: Response): boolean {
  return codingOf(headers['content-encoding']) === 'identity';
}

// Cloud Storage hashes what it stores, and unzips a gzip-encoded object for clients that do not accept gzip.
function isAsGoogleStoresIt({ headers }: Response): boolean {
  return codingOf(headers['x-goog-stored-content-encoding']) === codingOf(headers['content-encoding']);
}

/**
 * Whether the `x-amz-checksum-*` headers of a whole body are hashes of its bytes. A multipart object may have a hash of
 * hashes, whose `-N` suffix S3 leaves out in answer to `bytes=0-`; the ETag still has it.
 */
export function hasWholeObjectChecksums(headers: Headers): boolean {
  const type = headers['x-amz-checksum-type']?.toUpperCase();
  const multipart = 'x-amz-mp-parts-count' in headers || /-\d+"?$/.test(headers.etag ?? '');
  return type ? type === 'FULL_OBJECT' : !multipart;
}

// S3 may answer a range with the hash of a part.
function isWholeObject(response: Response): boolean {
  return response.whole && isUnpacked(response) && hasWholeObjectChecksums(response.headers);
}

function redirectOffers(headers: Headers): Offer[] {
  // A redirect's digest is of its own body, unless it lists mirrors as in RFC 6249.
  const listsMirrors = /rel="?duplicate/i.test(headers.link ?? '');
  // Hugging Face sends a SHA-256 for large files. For others it is a git object id, which is no hash of the bytes.
  return [valueIn(headers, 'X-Linked-Etag', 'sha256'), ...(listsMirrors ? listedIn(headers, 'Digest') : [])];
}

function valueIn(headers: Headers, name: string, label: string): Offer {
  const digest = /^\s*"?([a-z\d+/]+=*)"?\s*$/i.exec(headers[name.toLowerCase()] ?? '')?.[1];
  return digest ? checksumOf(label, digest, name) : undefined;
}

/** Reads `md5=BASE64, sha-256=:BASE64:`. */
function listedIn(headers: Headers, name: string): Offer[] {
  return (headers[name.toLowerCase()] ?? '').split(',').map((member) => {
    const [, label, digest] = /^([\w-]+)=:?([a-z\d+/]+=*):?(?:;.*)?$/i.exec(member.trim()) ?? [];
    return digest ? checksumOf(label, digest, name) : undefined;
  });
}

function codingOf(header: string | undefined): string {
  return header?.trim().toLowerCase() || 'identity';
}
