import { createReadStream, ReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { codeOf, invalidInput, RangefetchError } from '../api/errors.js';
import type { Provenance } from '../api/provenance.js';
import { LineDecoder, unreadable } from '../text/decode.js';
import { type Line, MAX_DOCUMENT_LENGTH, tooLong } from './format.js';
import type { ListContext } from './list-context.js';
import { refuseOtherBytes } from './other-formats.js';
import { isHttp } from './url.js';

type ListSource = string | AsyncIterable<Uint8Array | string>;

const IDLE_MILLISECONDS = 1000;
const MAGIC_BYTES = 4;
const GZIP = /^1f8b/;
const ZIP = /^504b0304/;

/**
 * Lines, `'idle'` when the source falls silent at the end of a line, or `'end'` after a text or a workbook's sheet.
 * `'failure'` comes before an error is thrown, so that the rows that were held back as a sample are not lost.
 */
export type Chunk = Line[] | 'idle' | 'end' | 'failure';

/** Yields a list's lines as they come. */
export async function* linesOf(
  source: ListSource,
  encoding: string | undefined,
  context: ListContext,
  provenance: Provenance,
): AsyncGenerator<Chunk> {
  let stream: Readable | undefined;
  try {
    const decoder = new LineDecoder(encoding);
    stream = open(source);
    const [outer, packed] = await withMagic(bytesOf(stream));
    // A failure anywhere in the pipeline comes out of reading its end.
    const [magic, bytes] = GZIP.test(outer)
      ? await withMagic(bytesOf(pipeline(packed, createGunzip(), () => {})))
      : [outer, packed];
    refuseOtherBytes(magic);
    // What unpacks a list reads far ahead of its lines.
    if (!GZIP.test(outer) && !ZIP.test(outer)) provenance.shareRead = await shareReadOf(stream);
    if (!ZIP.test(magic)) return yield* textLines(bytes, decoder, context);
    const { sheetsOf } = await import('./formats/workbook.js');
    for (const lines of await sheetsOf(bytes, context)) {
      for (const line of lines) yield [line];
      yield 'end';
    }
  } catch (error) {
    yield 'failure';
    if (error instanceof RangefetchError) throw error;
    const what = typeof source === 'string' && source !== '-' ? `list ${source}` : 'list';
    const isZlib = codeOf(error)?.startsWith('Z_');
    throw unreadable(what, isZlib ? new Error('its gzip data is damaged or cut short', { cause: error }) : error);
  } finally {
    stream?.destroy();
  }
}

async function* textLines(
  chunks: AsyncIterator<Uint8Array>,
  decoder: LineDecoder,
  context: ListContext,
): AsyncGenerator<Chunk> {
  let count = 0;
  const numbered = (text: string): Line => ({ text, number: ++count });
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
    context.warn(
      'The list is not UTF-8, and was read as Windows-1252. If names look wrong, name its code page with --encoding.',
    );
  yield 'end';
}

function open(source: ListSource): Readable {
  if (source === '-') return process.stdin;
  if (typeof source === 'string' && isHttp(source))
    throw invalidInput('readList takes a path or a stream, not a URL.', 'Give it downloadStream(url).');
  if (typeof source === 'string') return createReadStream(source);
  return source instanceof Readable ? source : Readable.from(source, { highWaterMark: 1 });
}

async function shareReadOf(stream: Readable): Promise<Provenance['shareRead']> {
  const info = stream instanceof ReadStream && (await stat(stream.path).catch(() => undefined));
  return info && info.size > 0 ? () => (stream.bytesRead - stream.readableLength) / info.size : undefined;
}

/** The first bytes in hex, and all the bytes. */
async function withMagic(chunks: AsyncGenerator<Uint8Array>): Promise<[string, AsyncGenerator<Uint8Array>]> {
  let head = Buffer.alloc(0);
  while (head.length < MAGIC_BYTES) {
    const { done, value } = await chunks.next();
    if (done) break;
    head = Buffer.concat([head, value]);
  }
  async function* whole(): AsyncGenerator<Uint8Array> {
    yield head;
    yield* chunks;
  }
  return [head.toString('hex', 0, MAGIC_BYTES), whole()];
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
