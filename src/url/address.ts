import { invalidInput, type RangefetchError } from '../api/errors.js';
import type { SourceAddress, Sources } from '../api/source.js';
import { excerpt } from '../text/printable.js';

const BUILT_IN = /^(?:(?:hf|s3|gs|oci|ollama):\/\/|doi:)/i;
/** These take their endpoint from the environment, so a colon in the host can only begin a secret. */
const PORTLESS = /^(?:hf|s3|gs):/i;
/** One letter would be a drive. The URL standard has rules of its own for the others that are left out. */
const SCHEME = /^(?!(?:https?|wss?|ftp|file):)([a-z][a-z\d+.-]+):/i;
/** A tag in place of a port must end the address, or `NAME:SECRET/REST@HOST` would pass. */
const PARTS = /^([^:]+):(\/\/)?((?:[\w.-]+|\[[\da-fA-F:.]+\])(:\d+|:[\w.-]+(?=\/?$))?)(?:\/(\P{Cs}*))?$/u;
const PINNED = /^(hf:\/\/(?:[^/@]+\/){1,2}[^/@]+)@([\da-f]{40})(?=\/)/;
const REVISION = /^(hf:\/\/(?:(?:models|datasets|spaces)\/)?[^/@]+\/[^/@]+)(?:@(?:refs\/(?:pr|convert)\/)?[^/]+)?/;
const DIGEST = /^((?:oci|ollama):[^@]*)@sha\d+:[\da-f]+/;

/**
 * A place in a source, such as `s3://bucket/key`. Its path is literal, as in the sources' own tools: `%`, `?`, `#` and
 * `..` stand for themselves. It is also a URL, in which they are escaped, so it goes wherever one does.
 */
export class Address extends URL implements SourceAddress {
  /** With its port or tag. The URL standard knows only ports. */
  override readonly host: string;
  /** The URL standard would give every address the origin "null". */
  override readonly origin: string;
  readonly path: string;
  readonly text: string;

  constructor(text: string) {
    const [, scheme, slashes = '', host, port, path = ''] = PARTS.exec(text) ?? [];
    if (!host || (port && PORTLESS.test(text))) throw malformed(text);
    super(`${scheme}://${encodeURIComponent(host)}/${path.split('/').map(escapeSegment).join('/')}`);
    this.host = host;
    this.origin = `${this.protocol}//${host}`;
    this.path = path;
    this.text = `${this.protocol}${slashes}${host}/${path}`;
  }

  /** The same file in any commit of its repository, or under any digest. */
  get unpinned(): Address {
    return new Address(this.text.replace(PINNED, '$1').replace(DIGEST, '$1'));
  }
}

/** The commit that a Hub address names. */
export function commitIn(address: string): string | undefined {
  return PINNED.exec(address)?.[2];
}

/** The same place in a commit of its repository, or in no revision. Any but a Hub address stays as it is. */
export function inCommit(address: string, commit: string | undefined): string {
  return address.replace(REVISION, commit ? `$1@${commit}` : '$1');
}

/** Whether it is a DOI in the form of an http or https URL. */
export function isDoiLink(url: URL): boolean {
  return !(url instanceof Address) && /^(dx\.|www\.)?doi\.org$/.test(url.host);
}

/** Whether the text starts with the scheme of a built-in source, or of one of `sources`. */
export function isAddress(text: string, sources?: Sources): boolean {
  return BUILT_IN.test(text) || (!!sources && Object.hasOwn(sources, SCHEME.exec(text)?.[1]?.toLowerCase() ?? ''));
}

/** Throws unless the `sources` option is left out, or holds sources by their schemes. */
export function checkSources(sources: Sources | undefined): void {
  if (sources === undefined) return;
  if (typeof sources !== 'object' || !sources || Symbol.iterator in sources)
    refuse('an object, such as { lab: source }');
  for (const [scheme, source] of Object.entries(sources)) {
    if (SCHEME.exec(`${scheme}:`)?.[1]?.toLowerCase() !== scheme)
      refuse(`schemes of your own, in lower case and without the colon, not "${excerpt(scheme)}"`);
    const methods = [source?.route, source?.list].filter((method) => method !== undefined);
    if (methods.length === 0 || methods.some((method) => typeof method !== 'function'))
      refuse(`"${scheme}" to be a source, with the method route, list or both`);
  }
}

function refuse(expected: string): never {
  throw invalidInput(`sources expects ${expected}.`);
}

// `URL` drops a segment of dots however it is escaped. No other segment can end in a bare semicolon.
function escapeSegment(segment: string): string {
  return segment === '.' || segment === '..' ? `${segment};` : encodeURIComponent(segment);
}

function malformed(text: string): RangefetchError {
  const scheme = SCHEME.exec(text)?.[1]?.toLowerCase();
  const usual = PORTLESS.test(text) ? 'BUCKET/KEY' : 'HOST[:PORT][/PATH]';
  const form =
    scheme === 'doi'
      ? 'doi:10.5281/zenodo.1234567'
      : `${scheme}://${scheme === 'hf' ? '[datasets/|spaces/]OWNER/NAME[@REVISION][/PATH]' : usual}`;
  // A secret key may hold slashes, so all before an @ is suspect.
  const subject = text.includes('@') ? 'The address' : `"${excerpt(text)}"`;
  return invalidInput(
    `${subject} is not of the form ${form}.`,
    /^[^:]*:[^:]*:.*@/s.test(text) ? 'Credentials go in the environment, not in the address.' : undefined,
  );
}
