import { invalidInput } from '../api/errors.js';
import { isAddress } from '../url/address.js';
import { hints, wordsOf } from './columns/hints.js';
import { isPath } from './columns/looks.js';
import { plainTitle } from './columns/titles.js';
import { type Format, isRemark, type Line, needsBase } from './format.js';
import { CurlConfig, isCurlConfig } from './formats/curl-config.js';
import { isOption, UrlLines, undecorated } from './formats/url-lines.js';
import type { ListContext } from './list-context.js';
import { hasLocation, isLocation } from './locations.js';
import { refuseOtherText } from './other-formats.js';
import { most } from './sample.js';
import { findHeader } from './table/header.js';
import { DELIMITERS, inferLayout, type Layout, layoutOfIds } from './table/layout.js';
import { Table } from './table/table.js';
import { quotedGist, startsWithUrl, unwrapped } from './url.js';

const HEADER_DELIMITERS = [',', ';', '\t', '|'];

/** A format, and the lines that it has yet to read. */
export interface Detected {
  format: Format;
  lines: Line[];
}

/** Tells from its first lines whether a list has one location a line or is a table. `declared` is a known delimiter. */
export function linesOrTable(sample: Line[], context: ListContext, declared?: string): Detected {
  if (isCurlConfig(sample)) return { format: new CurlConfig(context), lines: sample };
  const delimiters = declared ? [declared] : HEADER_DELIMITERS;
  const { header, isBorneOut } = findHeader(sample, delimiters);
  if (!isBorneOut && !declared) refuseOtherText(sample);
  const titled: Layout | undefined = header && {
    delimiter: header.delimiter,
    titles: header.columns.map(({ title }) => title),
    headerLine: header.line,
    firstLine: header.line + 1,
  };
  // With one column there is no delimiter, and a comma is part of the URL.
  const isOneColumn = titled?.titles.length === 1;
  const rest = isOneColumn ? sample.filter(({ number }) => number >= titled.firstLine) : sample;
  const isAria2 = rest.some(({ text }, at) => isOption(text) && startsWithUrl(rest[at - 1]?.text ?? ''));
  const isTable = context.choices !== undefined || declared !== undefined;
  const inferred =
    (isBorneOut && !isOneColumn) || isAria2
      ? undefined
      : inferLayout(rest, declared ? [declared] : DELIMITERS, isTable);
  const layout =
    inferred ?? (isOneColumn ? undefined : (titled ?? layoutOfIds(sample, delimiters, context.choices?.url?.[0])));
  if (!layout) return plainList(rest, context, isOneColumn);

  const lines = sample.filter(({ number }) => number >= layout.firstLine);
  const skipped = rest.filter(({ text, number }) => number < layout.firstLine && /\w/.test(text) && !isRemark(text));
  if (!layout.headerLine && skipped[0])
    context.warn(
      `The rows begin on line ${layout.firstLine}. What stands above is no row and no header, and is skipped.`,
    );
  return { format: new Table(layout, lines, context), lines };
}

function plainList(sample: Line[], context: ListContext, hasHeader: boolean): Detected {
  const content = sample.filter(({ text }) => text.trim() && !isRemark(text));
  const [first] = content;
  // An address such as `doi:10.5281/x` has no `//` to be known by.
  const hasAddress = content.some(({ text }) => isAddress(unwrapped(text), context.sources));
  if (first && !context.base && !hasAddress && !content.some(({ text }) => hasLocation(text))) {
    const texts = content.map(({ text }) => text.trim());
    const isRelative = (text: string): boolean => isPath(text) || /^\S[^\s/]*\/\S+$|^\d+$/.test(text);
    const example = texts.find(isRelative);
    if (example && most(texts, (text) => isRelative(text) || text === texts[0]))
      throw needsBase(quotedGist(example, `Line ${content[texts.indexOf(example)]?.number}`));
    if (!hasHeader)
      throw invalidInput(
        `The list has no URL, on line ${first.number} or after it.`,
        'A URL starts with http:// or https://.',
      );
  }
  if (content.length > 1 && !hasAddress) assertLocations(content, context);
  const isChosen = (text: string): boolean =>
    plainTitle(text) === plainTitle(context.choices?.url?.[0] ?? '') && /\p{L}/u.test(text);
  const titles = hasHeader ? [] : content.slice(0, 1).filter(({ text }) => isTitle(text) || isChosen(text));
  if (context.choices && !titles.some(({ text }) => isChosen(text)))
    context.warn('The list has one location a line, so --columns has no effect.');
  return { format: new UrlLines(context), lines: sample.filter((line) => !titles.includes(line)) };
}

/** One refusal for text of another kind, in which every line would fail. */
function assertLocations(content: Line[], { base }: ListContext): void {
  if (content.some(({ text }) => isLocation(undecorated(text).split('\t')[0] ?? ''))) return;
  const line = !base && content.find(({ text }) => hasLocation(text));
  if (line)
    throw invalidInput(
      `The URL on line ${line.number} stands amid other text, and no line is a URL, a row or a wget, curl or aria2c command.`,
      'Put each URL on a line of its own.',
    );
}

/** Whether the first line is a title such as "Adresse" or "Path", or a marker such as "@EXPLICIT". */
function isTitle(text: string): boolean {
  if (/^@\w+$/.test(text.trim())) return true;
  const words = /[./]\w/.test(text) ? [] : wordsOf(text);
  return words.length === 1 && (hints(words, 'url') || hints(words, 'name') || /^ids?$/.test(words.join()));
}
