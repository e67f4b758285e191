// Formats that are not read. Each is refused by its own name, so that no hint sends the user the wrong way.
import { invalidInput, type RangefetchError } from '../api/errors.js';
import { excerpt } from '../text/printable.js';
import { isComment, type Line } from './format.js';
import { isLocation } from './locations.js';
import { most } from './sample.js';

type Sign = [pattern: RegExp, kind: string, hint: string];

const CONVERT = 'Convert it to JSON or CSV.';
const EXTRACT = 'Take the list out of it first.';
const AS_TEXT = 'Save it as plain text.';
const AS_SHEET = 'Save it as xlsx without a password, or as CSV.';

const FIRST_BYTES: Sign[] = [
  [/^d0cf11e0/, 'an old (xls) or encrypted spreadsheet', AS_SHEET],
  [
    /^(?:425a683|fd377a58|28b52ffd)/,
    'compressed with bzip2, xz or zstd',
    'Decompress it into a pipe; only gzip is read.',
  ],
  [/^(?:25504446|7b5c7274)/, 'a PDF or RTF document', AS_TEXT],
  [/^504b0506/, 'an empty ZIP archive', 'Fetch or save it again.'],
  [/^377abcaf/, 'a 7z archive', EXTRACT],
  [/^52617221/, 'a RAR archive', EXTRACT],
  [/^64383a61/, 'a torrent', 'Open it with a BitTorrent client.'],
];
const FIRST_LINES: Sign[] = [
  [/^SQLite format 3/, 'an SQLite database', CONVERT],
  [/^PAR1/, 'a Parquet file', CONVERT],
  [/^.{257}ustar/s, 'a tar archive', EXTRACT],
];
const ZIP_MEMBERS: Sign[] = [
  [/^word\/document\.xml$/, 'a Word document', AS_TEXT],
  [/^ppt\/presentation\.xml$/, 'a PowerPoint presentation', AS_TEXT],
  [/^META-INF\/manifest\.xml$/, 'an OpenDocument file, such as ods', AS_SHEET],
  [/^xl\/workbook\.bin$/, 'a binary (xlsb) workbook', AS_SHEET],
  [/^xl\//, 'a damaged spreadsheet', 'Fetch or save it again.'],
];
const ROOT_TAGS: Sign[] = [
  [
    /^(?:html|head|body|title|meta|script|style|link|div|span|table|pre|ul|br|h\d|[ap])$/i,
    'a web page',
    'Save the raw file, rather than the page that shows it.',
  ],
  [/^rss$/, 'an RSS feed, not Metalink', CONVERT],
  [/^feed$/, 'an Atom feed, not Metalink', CONVERT],
  [/^(?:urlset|sitemapindex)$/, 'a sitemap, not Metalink', CONVERT],
  [/^ListBucketResult$/, "a bucket's listing", 'Give its s3:// address as an argument, without -i.'],
];

const SECTION = /^\[\[?["']?[a-z_][\w.:"'@/ -]*\]\]? *(?:#|$)/i;
const SETTING = /^["']?[\w.-]+["']? *=/;
const TOML_SETTING = /^["']?[\w.-]+["']? *= *(?:["'[{]|\d+$|true$|false$)/;
const YAML_KEY = /^(?:- +)?["']?[\w.@/-]+["']?:(?: |$)|^---$/;

/** `magic` is the first bytes in hex. */
export function refuseOtherBytes(magic: string): void {
  const refusal = refusalBy(FIRST_BYTES, [magic]);
  if (refusal) throw refusal;
}

/** Refuses settings, by the lines above the first one that starts with a URL. */
export function refuseOtherText(lines: readonly Line[]): void {
  if (lines.some(({ text }) => text.startsWith('# yarn lockfile'))) throw refusalOf('a Yarn lock file', CONVERT);
  const texts = lines.map(({ text }) => text.trim()).filter((text) => text && !isComment(text));
  const isRow = (text: string): boolean => isLocation(text.replace(/^- /, '').split(/\s/, 1)[0] ?? '');
  // In an array of TOML, a URL has quotes.
  if (texts.some((text) => isRow(text) && !/^["']/.test(text))) return;
  const settings = texts.filter((text) => SETTING.test(text));
  const isToml = most(settings, (text) => TOML_SETTING.test(text));
  if (settings.length > 0 && texts.some((text) => SECTION.test(text)))
    throw refusalOf(isToml ? 'TOML' : 'an INI file', CONVERT);
  if (isToml && settings.includes(texts[0] ?? '') && settings.some((text) => text.includes(' = ')))
    throw refusalOf('TOML', CONVERT);
  if (
    texts.length > 1 &&
    most(
      texts.filter((text) => !/^- [^:]*$/.test(text)),
      (text) => YAML_KEY.test(text),
    )
  )
    throw invalidInput('The list has "key: value" lines, as YAML has, and those are not read.', CONVERT);
}

export function notText({ text, number }: Line): RangefetchError {
  return (
    refusalBy(FIRST_LINES, [text]) ??
    invalidInput(`The list is not a text file: line ${number} has a control character.`)
  );
}

export function otherZip(members: readonly string[]): RangefetchError {
  return refusalBy(ZIP_MEMBERS, members) ?? refusalOf('a ZIP archive, and no xlsx workbook', EXTRACT);
}

export function otherMarkup(root: string): RangefetchError {
  return refusalBy(ROOT_TAGS, [root]) ?? refusalOf(`XML with <${excerpt(root)}> markup, not Metalink`, CONVERT);
}

function refusalBy(signs: readonly Sign[], texts: readonly string[]): RangefetchError | undefined {
  const [, kind, hint] = signs.find(([pattern]) => texts.some((text) => pattern.test(text))) ?? [];
  return kind ? refusalOf(kind, hint) : undefined;
}

function refusalOf(kind: string, hint?: string): RangefetchError {
  return invalidInput(`The list is ${kind}.`, hint);
}
