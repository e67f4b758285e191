import { abortError, codeOf, RangefetchError } from '../../api/errors.js';
import { widenPipe } from '../../download/download-to-device.js';
import type { Feed } from '../../download/sinks/feed.js';
import { isOutOfSpace, reasonFor } from '../../system/error-numbers.js';
import { usageError } from '../arguments/usage-error.js';
import { EXIT, exitCodeOfSignal } from '../exit-codes.js';
import type { Context } from '../run-command.js';

const READER_LEFT = new Set(['EPIPE', 'ECONNRESET', 'EOF']);

/** Copies a download to stdout. A reader that leaves early ends it quietly, as SIGPIPE would. */
export async function pipeToStdout(started: Feed, { signal, reporter }: Context): Promise<number> {
  await using feed = started;
  // Each write's callback gets the error too.
  process.stdout.on('error', () => {});
  await widenPipe(process.stdout.fd);
  for (let chunk = await feed.next(); chunk; chunk = await feed.next()) {
    if (process.stdout.isTTY) assertText(chunk);
    const error = await write(chunk, signal);
    if (READER_LEFT.has(codeOf(error) ?? '')) return exitCodeOfSignal('SIGPIPE');
    if (error) throw signal.aborted ? abortError(signal) : writeError(error);
  }
  reporter.done(await feed.result);
  return EXIT.done;
}

// A reader that has stalled must not hold up Ctrl-C.
function write(chunk: Buffer, signal: AbortSignal): Promise<unknown> {
  return new Promise((resolve) => {
    if (signal.aborted) return resolve(signal.reason);
    signal.addEventListener('abort', resolve);
    process.stdout.write(chunk, (error) => {
      signal.removeEventListener('abort', resolve);
      resolve(error);
    });
  });
}

function assertText(chunk: Buffer): void {
  if (!chunk.includes(0)) return;
  throw usageError(
    'The file is binary, and stdout is a terminal.',
    'Save it with -o FILE, or pipe it: "| cat" prints it anyway.',
  );
}

function writeError(cause: unknown): RangefetchError {
  const code = codeOf(cause);
  const reason = code === 'ENOSPC' ? 'the disk is full' : (reasonFor(code) ?? code);
  return new RangefetchError(isOutOfSpace(code) ? 'NO_SPACE' : 'DISK', `Cannot write to stdout: ${reason}.`, { cause });
}
