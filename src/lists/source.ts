import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { codeOf, RangefetchError } from '../errors.js';
import { LineDecoder, unreadable } from '../text.js';
import { invalid, type Line, MAX_DOCUMENT_LENGTH, type Remarks, tooLong } from './format.js';
import { isHttp } from './url.js';

type ListSource = string | AsyncIterable<Uint8Array | string>;

const IDLE_MILLISECONDS = 1000;
const MAGIC_BYTES = 4;
const GZIP = /^1f8b/;
const OTHER_FILES: [magic: RegExp, kind: string, hint: string][] = [
  [
    /^(?:504b0304|d0cf11e0)/,
    'a spreadsheet (xlsx, xls, ods) or a zip file',
    'Save the sheet as CSV, or unzip the list.',
  ],
  [
    /^(?:425a683|fd377a58|28b52ffd)/,
    'compressed with bzip2, xz or zstd',
    'Decompress it into a pipe; only gzip is read.',
  ],
  [/^(?:25504446|7b5c7274)/, 'a PDF or RTF document', 'Save it as plain text.'],
];

/** Yields a list's lines as they come, and `'idle'` when the source falls silent at the end of a line. */
export async function* linesOf(source: ListSource, remarks: Remarks): AsyncGenerator<Line[] | 'idle'> {
  const decoder = new LineDecoder();
  let stream: Readable | undefined;
  let count = 0;
  const numbered = (text: string): Line => ({ text, number: ++count });
  try {
    stream = open(source);
    const chunks = plainBytes(stream);
    for (;;) {
      const next = chunks.next();
      if (decoder.pending === 0 && (await isLate(next))) yield 'idle';
      const { done, value } = await next;
      if (done) break;
      yield decoder.write(value).map(numbered);
      if (decoder.pending > MAX_DOCUMENT_LENGTH) throw tooLong(`Line ${count + 1}`, MAX_DOCUMENT_LENGTH);
    }
    // DOS tools end a file with Ctrl-Z.
    yield decoder
      .end()
      .filter((text) => text !== '\x1a')
      .map(numbered);
    if (decoder.hasGuessed)
      remarks.warn('The list is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8.');
  } catch (error) {
    if (error instanceof RangefetchError) throw error;
    const what = typeof source === 'string' && source !== '-' ? `list ${source}` : 'list';
    const isZlib = codeOf(error)?.startsWith('Z_');
    throw unreadable(what, isZlib ? new Error('its gzip data is damaged or cut short', { cause: error }) : error);
  } finally {
    stream?.destroy();
  }
}

function open(source: ListSource): Readable {
  if (source === '-') return process.stdin;
  if (typeof source === 'string' && isHttp(source))
    throw invalid(
      'A list is read from a file or stdin, not from a URL.',
      'Pipe it: rangefetch URL -o - | rangefetch -i -',
    );
  if (typeof source === 'string') return createReadStream(source);
  return source instanceof Readable ? source : Readable.from(source, { highWaterMark: 1 });
}

async function* plainBytes(stream: Readable): AsyncGenerator<Uint8Array> {
  const chunks = bytesOf(stream);
  let head = Buffer.alloc(0);
  while (head.length < MAGIC_BYTES) {
    const { done, value } = await chunks.next();
    if (done) break;
    head = Buffer.concat([head, value]);
  }
  const magic = head.toString('hex', 0, MAGIC_BYTES);
  const [, kind, hint] = OTHER_FILES.find(([pattern]) => pattern.test(magic)) ?? [];
  if (kind) throw invalid(`The list is ${kind}.`, hint);

  async function* whole(): AsyncGenerator<Uint8Array> {
    yield head;
    yield* chunks;
  }
  // A failure anywhere in the pipeline comes out of reading its end.
  yield* GZIP.test(magic) ? pipeline(whole(), createGunzip(), () => {}) : whole();
}

async function* bytesOf(stream: Readable): AsyncGenerator<Uint8Array> {
  for await (const chunk of stream) yield typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
}

function isLate(promise: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, IDLE_MILLISECONDS, true);
    const settled = (): void => {
      clearTimeout(timer);
      resolve(false);
    };
    promise.then(settled, settled);
  });
}
