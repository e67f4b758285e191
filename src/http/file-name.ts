import { parse } from 'content-disposition';
import { decodeText } from '../text.js';
import type { HttpResponse } from './response.js';

const FILE_EXTENSION = /\.(?!(php|aspx?|ashx|jsp|cgi|do)$)[a-z\d]{1,12}$/i;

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
  const extended = /^([^']*)'[^']*'(.+)$/s.exec(parameters['filename*'] ?? '')?.[2] ?? parameters['filename*'];
  return decodeEscapes(extended || decodeWords(parameters.filename ?? ''));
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
function decodeWords(text: string): string {
  return text.replace(/=\?[\w-]+\?([bq])\?([^?]*)\?=\s*/gi, (_, form: string, data: string) =>
    form.toLowerCase() === 'b'
      ? Buffer.from(data, 'base64').toString('latin1')
      : data.replaceAll('_', ' ').replaceAll('=', '%'),
  );
}

/** Undoes percent escapes in latin1 text, then reads the bytes as UTF-8 if they are that. */
function decodeEscapes(text: string): string {
  if (!/[%\x80-\xff]/.test(text)) return text;
  const bytes = text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  // A zero byte would make the name look like UTF-16.
  return decodeText(Buffer.from(bytes.replaceAll('\0', '_'), 'latin1'));
}
