import { RangefetchError } from '../api/errors.js';
import { excerpt } from '../text/printable.js';

const SCHEME = /^(?:hf|s3|gs):\/\//i;
const PARTS = /^(\w+):\/\/([\w.-]+)(?:\/(\P{Cs}*))?$/u;
const PINNED = /^(hf:\/\/(?:[^/@]+\/){1,2}[^/@]+)@[\da-f]{40}(?=\/)/;

/**
 * A place in a source, such as `s3://bucket/key`. Its path is literal, as in the sources' own tools: `%`, `?`, `#` and
 * `..` stand for themselves. It is also a URL, in which they are escaped, so it goes wherever one does.
 */
export class Address extends URL {
  /** The URL standard would give every address the origin "null". */
  override readonly origin: string = `${this.protocol}//${this.host}`;
  /** What follows the host and its slash. */
  readonly path: string;

  constructor(text: string) {
    const [, scheme, host, path = ''] = PARTS.exec(text) ?? [];
    if (!host) throw malformed(text);
    super(`${scheme}://${host}/${path.split('/').map(escapeSegment).join('/')}`);
    this.path = path;
  }

  /** As it is written. */
  get text(): string {
    return `${this.origin}/${this.path}`;
  }

  /** The same file in any commit of its repository. */
  get unpinned(): Address {
    return new Address(this.text.replace(PINNED, '$1'));
  }
}

/** Whether the text starts with the scheme of a source. */
export function isAddress(text: string): boolean {
  return SCHEME.test(text);
}

// `URL` drops a segment of dots however it is escaped. No other segment can end in a bare semicolon.
function escapeSegment(segment: string): string {
  return segment === '.' || segment === '..' ? `${segment};` : encodeURIComponent(segment);
}

function malformed(text: string): RangefetchError {
  const scheme = text.slice(0, 5).toLowerCase();
  const form = scheme === 'hf://' ? 'hf://[datasets/|spaces/]OWNER/NAME[@REVISION][/PATH]' : `${scheme}BUCKET/KEY`;
  // A secret key may hold slashes, so all before an @ is suspect.
  const subject = text.includes('@') ? 'The address' : `"${excerpt(text)}"`;
  return new RangefetchError('INVALID_INPUT', `${subject} is not of the form ${form}.`, {
    hint: /:.*@/s.test(text.slice(5)) ? 'Credentials go in the environment, not in the address.' : undefined,
  });
}
