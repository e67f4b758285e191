import { type Provenance, traced } from '../api/provenance.js';
import type { Entry, Notice } from '../api/results.js';
import type { Sources } from '../api/source.js';
import { optionCheck } from '../api/unknown-options.js';
import { formatCount } from '../text/units.js';
import { Detector } from './detect.js';
import { expandEntry, hidingCommas } from './expand.js';
import { type Format, tooLong } from './format.js';
import { keepingDirs } from './keep-dirs.js';
import type { Detected } from './lines-or-table.js';
import { ListContext } from './list-context.js';
import { type Chunk, linesOf } from './list-lines.js';

/** A batch reads further ahead than this, so the user hears how a list is read as its first files start. */
const LONG_LIST = 10_000;

/** Options of `readList`. */
export interface ReadListOptions {
  /** The URL of the folder that relative paths are in. */
  base?: string | undefined;
  /** Gives each entry the folders of its URL's path, below `base` if that is given. */
  keepDirs?: boolean | undefined;
  /** Makes an entry for each URL that a pattern stands for: `part-{000..127}.tar`, `{train,val}` or `[1-5]`. */
  expand?: boolean | undefined;
  /** The code page of a list that is not Unicode, such as `'shift_jis'`. */
  encoding?: string | undefined;
  /** Which columns or keys to use, by title or number, as in `'url=Link,output=2'`. */
  columns?: string | undefined;
  /** Your own schemes, as the downloader has them. An address of any other is an entry that cannot be read. */
  sources?: Sources | undefined;
  /** Called with how the list was read, and with warnings, such as which columns were ignored. */
  onNotice?: ((notice: Notice) => void) | undefined;
}

/**
 * Reads a list of downloads: plain URLs, aria2's input format, a table, JSON, a download script, an xlsx workbook or
 * Metalink, gzipped or not. The format, the encoding and the meaning of each column are told from the content. A notice
 * of the kind `list` says what was inferred.
 *
 * An entry that cannot be read is yielded with `error` set, and the list goes on.
 *
 * @param source A path, `'-'` for standard input, or the content itself, such as a stream. It is closed afterwards.
 * @throws {RangefetchError} `INVALID_INPUT` if the list as a whole cannot be read, can be read in two ways, or is over
 * a limit.
 * @example
 * for await (const outcome of downloadAll(readList('files.csv'), { dir: 'data' })) console.log(outcome.status);
 */
export function readList(
  source: string | AsyncIterable<Uint8Array | string>,
  options: ReadListOptions = {},
): AsyncGenerator<Entry> {
  return traced((provenance) => entriesOf(source, options, provenance));
}

async function* entriesOf(
  source: string | AsyncIterable<Uint8Array | string>,
  options: ReadListOptions,
  provenance: Provenance,
): AsyncGenerator<Entry> {
  provenance.origin = { kind: 'list', file: typeof source === 'string' && source !== '-' ? source : undefined };
  const context = new ListContext(optionCheck()(options));
  let count = 0;
  let isEmpty = true;
  const lines = linesOf(source, options.encoding, context, options.expand ? {} : provenance);
  for await (const entries of entriesByChunk(options.expand ? hidingCommas(lines) : lines, context)) {
    for (const entry of options.expand ? expanded(entries) : entries) {
      if (!entry.error && ++count === LONG_LIST) context.summarize('10,000 files so far');
      isEmpty = false;
      yield options.keepDirs ? keepingDirs(entry, context.base) : entry;
    }
  }
  if (isEmpty) context.warn('The list has no entries.');
  context.summarize(count === 1 ? '1 file' : `${formatCount(count)} files`);
  context.tellIgnored();
}

function* expanded(entries: Iterable<Entry>): Generator<Entry> {
  for (const entry of entries) yield* expandEntry(entry);
}

async function* entriesByChunk(chunks: AsyncIterable<Chunk>, context: ListContext): AsyncGenerator<Iterable<Entry>> {
  let detector = new Detector(context);
  let format: Format | undefined;
  for await (const chunk of chunks) {
    const detected: Detected | undefined = format
      ? { format, lines: Array.isArray(chunk) ? chunk : [] }
      : await detector.read(chunk);
    if (!detected) continue;
    format = detected.format;
    yield entriesIn(detected);

    if (chunk === 'idle') yield format.idle?.() ?? [];
    else if (chunk === 'failure') yield format.flush?.() ?? [];
    else if (chunk === 'end') {
      yield format.end();
      [detector, format] = [new Detector(context), undefined];
    }
  }
}

function* entriesIn({ format, lines }: Detected): Generator<Entry> {
  for (const line of lines) {
    if (line.text.length > format.longestLine) {
      yield* format.flush?.() ?? [];
      throw tooLong(`Line ${line.number}`, format.longestLine);
    }
    yield* format.read(line);
  }
}
