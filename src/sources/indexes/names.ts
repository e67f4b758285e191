import { decodeDeclared, unescapeBytes } from '../../http/charset.js';

/** The page that a server shows for the folder that holds it. */
export const INDEX_FILE = /^(?:index|default)\.(?:[sx]?html?|php\d?|aspx?|jsp|cgi)$/i;
const PAGE_EXTENSION = /^(?:[sx]?html?|php\d?|aspx?|jsp|cgi|cfm|do)$/;
const NOT_ASCII = /[^ -~]/;
const CUT_MARK = /(?:\.\.>|\.{2,3}|…)$/;

export function decodeName(segment: string): string {
  if (!segment.includes('%')) return segment;
  // A zero byte would make a name look like UTF-16.
  const bytes = unescapeBytes(segment).replace(/[/\0]/g, '_');
  return decodeDeclared(Buffer.from(bytes, 'latin1'), undefined);
}

/** The same for every way to escape a name, and different for names whose bytes differ, though they decode alike. */
export function keyOf(segment: string): string {
  return segment.includes('%') ? unescapeBytes(segment).replace(/[%/\n]/g, encodeURIComponent) : segment;
}

export function segmentsOf(path: string): string[] {
  return path.split('/').filter((segment) => segment !== '' && segment !== '.');
}

export function withoutIndex(segments: string[]): string[] {
  return INDEX_FILE.test(segments.at(-1) ?? '') ? segments.slice(0, -1) : segments;
}

/** Servers differ in what they escape, so names are compared decoded. */
export function startsWith(segments: string[], start: string[]): boolean {
  return start.every((name, at) => name === segments[at] || decodeName(name) === decodeName(segments[at] ?? '/'));
}

/** In lower case. The end of `v1.2` is none. */
export function extensionOf(name: string): string | undefined {
  return /.\.([a-z][a-z\d]{0,10}|7z|3gp|3ds|3mf)$/i.exec(name.slice(-14))?.[1]?.toLowerCase();
}

export function isPageName(name: string): boolean {
  return PAGE_EXTENSION.test(extensionOf(name) ?? '');
}

/** Whether it has an extension, and not that of a web page. */
export function isDataName(name: string): boolean {
  return extensionOf(name) !== undefined && !isPageName(name);
}

/** Whether the lines of a link's text show `name`, as the rows of an index do and a site's menus do not. */
export function shows(text: string, name: string): boolean {
  if (text === name) return true;
  const wanted = comparable(name);
  if (wanted === '') return false;
  return text.split('\n').some((line) => {
    const shown = comparable(line.replace(/^\.?\/|[/@]$/g, ''));
    if (shown === wanted || shown === `[${wanted}]`) return true;
    // Many servers declare one encoding, and show names in another.
    if (NOT_ASCII.test(wanted) && NOT_ASCII.test(shown) && asciiOf(shown) === asciiOf(wanted)) return true;
    const stem = shown.replace(CUT_MARK, '');
    if (stem !== shown && stem.length > 3 && wanted.startsWith(stem)) return true;
    return extensionOf(wanted) !== undefined && shown.includes(wanted);
  });
}

/** A plus sign may stand for a space, and an icon may stand before the name. */
function comparable(text: string): string {
  return text
    .replace(/[\s+]+/g, ' ')
    .replace(/^(?:[\p{So}\p{Co}]\ufe0f?){1,3}/u, '')
    .trim();
}

function asciiOf(text: string): string {
  return text.replace(/[^!-~]/g, '');
}
