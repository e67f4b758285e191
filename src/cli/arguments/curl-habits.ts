import { isatty } from 'node:tty';
import { RANGE_WARNING } from '../../api/headers.js';
import { streamStats } from '../../system/standard-streams.js';
import { stderr } from '../report/output.js';
import type { Reporter } from '../report/reporter.js';
import type { DownloadFlags } from './flags.js';

/** Warns of flags that are valid here, but look typed for what they mean to curl or wget. `-s` does not hide this. */
export function warnOfOtherMeaning(
  { dir, recursive, userAgent, silent, json }: DownloadFlags,
  reporter: Reporter,
): void {
  const warn = (message: string): void =>
    silent && !json ? stderr.write(`${message}\n`) : reporter.notice({ kind: 'warning', message });
  if (/^(?:\{\s*"|\w+=[^/&]*&\w+=)/.test(dir ?? ''))
    warn('-d names a folder, and this looks like data to post. rangefetch sends only GET requests.');
  if (recursive && /^[*.]\S*$/.test(userAgent ?? ''))
    warn('-A sets the User-Agent, and this looks like a pattern. Choose files with --include.');
}

/** The engine says this too, but `-s` would hide it, and whoever types that expects what curl would do. */
export function warnOfRange({ silent, json, header }: DownloadFlags): void {
  if (silent && !json && header?.range) stderr.write(`${RANGE_WARNING}\n`);
}

/**
 * Tells someone who expects the file on stdout, as from curl, that it is being saved instead. `-s` does not hide this.
 * Without curl's flags, a pipe or a file is more often a log, unless somebody is watching at a terminal.
 */
export function warnOfUnusedStdout(flags: DownloadFlags): void {
  const { silent, location, fail, showError, quiet, output, dir, extract, json } = flags;
  if (output || dir || extract || json || (quiet && !silent)) return;
  if (!(silent || location || fail || showError || isatty(2))) return;
  const [out, err] = [streamStats(1), streamStats(2)];
  if (!out || !err) return;
  const isCaught = out.isFIFO() || out.isSocket() || out.isFile();
  if (isCaught && (out.ino !== err.ino || out.dev !== err.dev))
    stderr.write('The file is being saved, and nothing goes to stdout. Add -o - to pipe it.\n');
}
