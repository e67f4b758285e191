import { excerpt } from '../printable.js';
import type { Entry, Notice } from '../results.js';
import { type Detected, Detector } from './detect.js';
import { type Format, type Line, type Remarks, tooLong } from './format.js';
import { linesOf } from './source.js';

const MOST_IGNORED_NAMES = 20;

/** Options of `readList`. */
export interface ReadListOptions {
  /** The URL of the folder that relative paths are in. */
  base?: string;
  /** Gives each entry the folders of its URL's path, below `base` if that is given. */
  keepDirs?: boolean;
  /** The code page of a list that is not Unicode, such as `'shift_jis'`. */
  encoding?: string;
  /** Which columns or keys to use, by title or number, as in `'url=Link,output=2'`. */
  columns?: string;
  /** Called with warnings, such as which options or columns were ignored. */
  onNotice?: (notice: Notice) => void;
}

/**
 * Reads a list of downloads: plain URLs, aria2's input format, CSV, TSV, JSON Lines, a JSON array or Metalink, gzipped
 * or not. The format and the encoding are told from the content, and all formats but Metalink are streamed.
 *
 * An entry that cannot be read is yielded with `error` set, and the list goes on.
 *
 * @param source A path, `'-'` for standard input, or the content itself, such as a stream. It is closed afterwards.
 * @throws {RangefetchError} `INVALID_INPUT` if the list as a whole cannot be read, or is over a limit.
 * @example
 * for await (const outcome of downloadAll(readList('files.csv'), { dir: 'data' })) console.log(outcome.status);
 */
export async function* readList(
  source: string | AsyncIterable<Uint8Array | string>,
  { onNotice }: ReadListOptions = {},
): AsyncGenerator<Entry> {
  const ignored = new Set<string>();
  const remarks: Remarks = {
    warn: (message) => onNotice?.({ kind: 'warning', message }),
    ignore: (name) => name && ignored.size < MOST_IGNORED_NAMES && ignored.add(name),
  };
  let isEmpty = true;
  for await (const entries of entriesByChunk(linesOf(source, remarks), remarks)) {
    for (const entry of entries) {
      isEmpty = false;
      yield entry;
    }
  }
  if (isEmpty) remarks.warn('The list has no entries.');
  if (ignored.size > 0)
    remarks.warn(`Ignored in the list: ${[...ignored].map((name) => excerpt(name, 40)).join(', ')}.`);
}

async function* entriesByChunk(
  chunks: AsyncIterable<Line[] | 'idle'>,
  remarks: Remarks,
): AsyncGenerator<Iterable<Entry>> {
  const detector = new Detector(remarks);
  let format: Format | undefined;
  for await (const chunk of chunks) {
    if (chunk === 'idle') {
      yield format?.idle?.() ?? [];
      continue;
    }
    const detected = format ? { format, lines: chunk } : await detector.read(chunk);
    format = detected?.format;
    if (detected) yield entriesIn(detected);
  }
  const rest = format ? { format, lines: [] } : detector.end();
  yield entriesIn(rest);
  yield rest.format.end();
}

function* entriesIn({ format, lines }: Detected): Generator<Entry> {
  for (const line of lines) {
    if (line.text.length > format.longestLine) throw tooLong(`Line ${line.number}`, format.longestLine);
    yield* format.read(line);
  }
}
