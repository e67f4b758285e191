import { decodeText } from '../text/decode.js';
import { tryParse } from '../text/try-parse.js';

/** Servers declare these out of habit, whatever the bytes are. */
const DEFAULT_LABELS = /^(utf-?8|(us-)?ascii)$/i;

/** Decodes bytes in the charset that a server declared. If there is none, or they do not fit it, it is detected. */
export function decodeDeclared(bytes: Buffer, charset: string | undefined): string {
  if (!charset || DEFAULT_LABELS.test(charset)) return decodeText(bytes);
  // Node 20 decodes Windows-1252 as Latin-1 unless it is told to stream.
  return tryParse(() => new TextDecoder(charset, { fatal: true }).decode(bytes, { stream: true })) ?? decodeText(bytes);
}

/** Decodes a body by the charset in its `Content-Type`, or else by that of its `<meta>` tag or XML declaration. */
export function decodeBody(bytes: Buffer, contentType = ''): string {
  const inHeader = /charset\s*=\s*["']?([\w-]+)/i.exec(contentType);
  const start = bytes.toString('latin1', 0, 4096);
  const inBody = /<(?:meta\s[^<>]*charset|\?xml\s[^<>]*encoding)\s*=\s*["']?(?!utf-16)([\w-]+)/i.exec(start);
  return decodeDeclared(bytes, (inHeader ?? inBody)?.[1]);
}

/** Undoes percent escapes. Both the text and the result hold one byte per character. */
export function unescapeBytes(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}
