import { excerpt } from '../text/printable.js';
import { KiB } from '../text/units.js';
import { decodeBody } from './charset.js';
import decodeEntities from './entities.cjs';

const SEARCHED_BYTES = 64 * KiB;
const LONGEST_TITLE = 100;

/** The title of the web page that starts with `bytes`, short and printable. It may echo the request's secrets. */
export function pageTitle(bytes: Buffer): string | undefined {
  const title = elementText(decodeBody(bytes.subarray(0, SEARCHED_BYTES)), 'title');
  return title && excerpt(title, LONGEST_TITLE);
}

/** The text on one line of the first HTML or XML element of this name, if it holds text and nothing else. */
export function elementText(markup: string, name: string): string | undefined {
  const element = new RegExp(
    `<(?:\\w+:)?${name}(?:\\s[^<>]*)?>(?:\\s*<!\\[CDATA\\[((?:[^<\\]]|<(?!!\\[)|](?!]>))*)]]>|([^<]*)</)`,
    'is',
  );
  const [, literal, escaped = ''] = element.exec(markup) ?? [];
  return (literal ?? decodeEntities(escaped)).replace(/\s+/g, ' ').trim() || undefined;
}
