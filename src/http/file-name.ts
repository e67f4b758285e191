import { parse } from 'content-disposition';
import { decodeDeclared, unescapeBytes } from './charset.js';
import type { HttpResponse } from './response.js';

const FILE_EXTENSION = /\.(?!(php|aspx?|ashx|jsp|cgi|do)$)[a-z\d]{1,12}$/i;
const WORD = /=\?([\w-]+)(?:\*[\w-]+)?\?([bq])\?([^?]*)\?=/gi;
const WORDS = /((?:=\?[\w*-]+\?[bq]\?[^?]*\?=(?:\s+(?==\?))?)+)/i;

/** The names that a response suggests for what `asked` led to, best first. They are not yet safe as paths. */
export function suggestedNames(asked: URL, { headers, url }: HttpResponse): string[] {
  const first = nameInUrl(asked);
  const last = nameInUrl(url);
  // A redirect from `/latest` reveals the name. One from `/model.bin` tends to lead to a hash.
  const fromUrls = !FILE_EXTENSION.test(first) && FILE_EXTENSION.test(last) ? [last, first] : [first, last];
  return [nameInDisposition(headers['content-disposition'] ?? ''), ...fromUrls];
}

export function nameInUrl({ pathname }: URL): string {
  return decodeEscapes(pathname.slice(pathname.lastIndexOf('/') + 1));
}

/** The path as a checksum file would list it: without the first slash, and with its name decoded. */
export function pathInUrl(url: URL): string {
  return url.pathname.slice(1, url.pathname.lastIndexOf('/') + 1) + nameInUrl(url);
}

function nameInDisposition(header: string): string {
  if (header === '') return '';
  const { parameters } = parse(mend(header), { extended: false });
  const extended = parameters['filename*'] ?? '';
  const [, charset, name = extended] = /^([^']*)'[^']*'(.*)$/s.exec(extended) ?? [];
  if (name) return decodeEscapes(name, charset);
  // Splitting leaves the runs of encoded words at the odd places.
  const parts = (parameters.filename ?? '').split(WORDS);
  return parts.map((part, index) => (index % 2 ? decodeWords(part) : decodeEscapes(part))).join('');
}

function mend(header: string): string {
  // Browsers do without the type, and leave alone a backslash that escapes nothing, as in a Windows path.
  const typed = `attachment;${header}`.replace(/\\(.?)/gs, (pair, next) =>
    next === '"' || next === '\\' ? pair : `/${next}`,
  );
  // A header that was sent twice arrives joined by a comma. A quote that is never closed ends with the header.
  const single = typed.replace(/, (attachment|inline)\s*(;|$)/gi, ';');
  return /^[^"]*="[^"]*$/.test(single) ? `${single}"` : single;
}

/** RFC 2047, which has no place in HTTP but which mail-minded servers send. */
function decodeWords(words: string): string {
  const runs: { charset: string; bytes: string }[] = [];
  for (const [, charset = '', form = '', data = ''] of words.matchAll(WORD)) {
    const bytes =
      form.toLowerCase() === 'b'
        ? Buffer.from(data, 'base64').toString('latin1')
        : unescapeBytes(data.replaceAll('_', ' ').replaceAll('=', '%'));
    // Encoders cut words in the middle of a character.
    const last = runs.at(-1);
    if (last?.charset === charset) last.bytes += bytes;
    else runs.push({ charset, bytes });
  }
  return runs.map(({ bytes, charset }) => decodeName(bytes, charset)).join('');
}

function decodeEscapes(text: string, charset?: string): string {
  return /[%\x80-\xff]/.test(text) ? decodeName(unescapeBytes(text), charset) : text;
}

function decodeName(bytes: string, charset = ''): string {
  // A zero byte would make a name look like UTF-16.
  return decodeDeclared(Buffer.from(/^utf-16/i.test(charset) ? bytes : bytes.replaceAll('\0', '_'), 'latin1'), charset);
}
