import { abortError } from '../../api/errors.js';
import { cleanFolder } from '../../batch/upkeep/clean.js';
import { type FileStatus, folderStatus } from '../../batch/upkeep/status.js';
import { verifyFolder } from '../../batch/upkeep/verify.js';
import { formatSize } from '../../text/units.js';
import type { FolderFlags } from '../arguments/flags.js';
import { EXIT } from '../exit-codes.js';
import { outputDrained, stdout } from '../report/output.js';
import type { Context } from '../run-command.js';

type FileState<State> = Omit<FileStatus, 'state'> & { state: State };

/** The states that `--quiet` still lists. */
const TROUBLE = new Set(['failed', 'damaged', 'missing']);

export async function status(dir: string, flags: FolderFlags, context: Context): Promise<number> {
  await list(whileRead(folderStatus(dir)), { finished: 0, partial: 0, failed: 0, missing: 0 }, flags, context);
  return EXIT.done;
}

export async function verify(dir: string, flags: FolderFlags, context: Context): Promise<number> {
  const counts = { ok: 0, damaged: 0, missing: 0, unhashed: 0 };
  await list(verifyFolder(dir, { signal: context.signal, anyContent: flags.anyContent }), counts, flags, context);
  if (counts.damaged + counts.missing === 0) return EXIT.done;
  context.reporter.notice({ kind: 'repair', message: 'Run the download again to replace damaged and missing files.' });
  return EXIT.checksum;
}

export async function clean(dir: string, flags: FolderFlags, context: Context): Promise<number> {
  await list(cleanFolder(dir, { dryRun: flags.dryRun }), { removed: 0, held: 0 }, flags, context);
  return EXIT.done;
}

/** Unlike `verify` and `clean`, `status` has nothing to finish once nobody gets its lines. */
async function* whileRead<File>(files: AsyncIterable<File>): AsyncGenerator<File> {
  for await (const file of files) {
    if (stdout.isLost) return;
    yield file;
  }
}

/** Reports each file, adding it to `counts`, and then the counts. */
async function list<State extends string>(
  files: AsyncIterable<FileState<State>>,
  counts: Partial<Record<State, number>>,
  { quiet, dryRun }: FolderFlags,
  { signal, reporter }: Context,
): Promise<void> {
  const label = (state: string): string => (dryRun && state === 'removed' ? 'removable' : state);
  for await (const file of files) {
    counts[file.state] = (counts[file.state] ?? 0) + 1;
    if (!quiet || TROUBLE.has(file.state)) {
      reporter.record({ event: 'file', ...file }, `${label(file.state).padEnd(9)} ${describe(file)}`);
    }
    await outputDrained(signal);
    if (signal.aborted) throw abortError(signal);
  }
  const totals = Object.entries(counts).map(([state, count]) => `${count} ${label(state)}`);
  if (!quiet) reporter.record({ event: 'counts', ...counts }, totals.join(', '));
}

function describe({ path, url, size, bytes, active, message }: FileState<string>): string {
  const amount = [bytes, size].flatMap((count) => (count === undefined ? [] : formatSize(count))).join(' of ');
  return [path ?? url, amount, active && 'downloading now', message].filter(Boolean).join('  ');
}
