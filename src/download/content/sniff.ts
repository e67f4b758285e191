import { unpack } from '../../http/refusal/error-body.js';
import { decodeText } from '../../text/decode.js';
import { KiB } from '../../text/units.js';

/** What a file is by its first bytes, whatever its label says. */
export type Content = 'page' | 'lfs-pointer' | 'json' | 'text' | 'binary';

export const SNIFFED_BYTES = 8 * KiB;

/** What may stand before the first element of a page. */
const PROLOG = /^(?:\s|<\?xml[^>]*>|<!--.*?-->)*/s;
/** The tags that browsers sniff for, and those that pages without a doctype tend to open with. */
const PAGE =
  /^<(?:!doctype\s+html|html|head|body|title|meta|link|script|style|iframe|form|center|table|div|font|h[1-3]|br|[abp])[\s/>]/i;
const LFS_POINTER = /^version https:\/\/(?:git-lfs|hawser)\.github\.com\/spec\/v1\n/;

/** Undefined if there are no bytes to judge by. `encoding` is the `Content-Encoding` that they came under. */
export function contentOf(start: Buffer, encoding?: string): Content | undefined {
  const bytes = decoded(start, encoding);
  if (bytes.length === 0) return undefined;
  if (isBinary(bytes)) return 'binary';
  const text = decodeText(bytes.subarray(0, SNIFFED_BYTES));
  if (LFS_POINTER.test(text)) return 'lfs-pointer';
  if (PAGE.test(text.replace(PROLOG, ''))) return 'page';
  return /^\s*[{[]/.test(text) ? 'json' : 'text';
}

/** Whether it is of a kind that sites hand out in place of a file. */
export function isStandIn(content: Content | undefined): content is 'page' | 'lfs-pointer' {
  return content === 'page' || content === 'lfs-pointer';
}

export function decoded(start: Buffer, encoding: string | undefined): Buffer {
  return encoding ? unpack(start, encoding) : start;
}

/** Text has no control characters near its start but white space and escapes, unless it is marked as UTF-16. */
function isBinary(bytes: Buffer): boolean {
  const isUtf16 = (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] === 0xfe && bytes[1] === 0xff);
  return !isUtf16 && bytes.subarray(0, 512).some((byte) => byte < 9 || (byte > 13 && byte < 32 && byte !== 27));
}
