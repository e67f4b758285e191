import { invalidInput } from '../../api/errors.js';
import { unlessAborted } from '../../async/abort.js';
import { widenPipe } from '../../download/download-to-device.js';
import type { Feed } from '../../download/sinks/feed.js';
import { EXIT, exitCodeOfSignal } from '../exit-codes.js';
import { hasReaderLeft, stdout } from '../report/output.js';
import type { Context } from '../run-command.js';
import { writeError } from './write-error.js';

/** Copies a download to stdout. A reader that leaves early ends it quietly, as SIGPIPE would. */
export async function pipeToStdout(started: Feed, { signal, reporter }: Context): Promise<number> {
  await using feed = started;
  await widenPipe(1);
  for (let chunk = await feed.next(); chunk; chunk = await feed.next()) {
    if (stdout.stream.isTTY) assertText(chunk);
    // A reader that has stalled must not hold up Ctrl-C.
    const error = await unlessAborted(new Promise((resolve) => stdout.send(chunk, resolve)), signal);
    if (hasReaderLeft(error)) return exitCodeOfSignal('SIGPIPE');
    if (error) throw writeError('write to stdout', error);
  }
  reporter.done(await feed.result);
  return EXIT.done;
}

function assertText(chunk: Buffer): void {
  if (!chunk.includes(0)) return;
  throw invalidInput(
    'The file is binary, and stdout is a terminal.',
    'Save it with -o FILE, or pipe it: "| cat" prints it anyway.',
  );
}
