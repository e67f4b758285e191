import { isAbsolute, relative, sep } from 'node:path';
import type { ErrorCode, RangefetchError } from '../../api/errors.js';
import type { Departure, DownloadResult, Outcome } from '../../api/results.js';
import { printable } from '../../text/printable.js';
import { tryParse } from '../../text/try-parse.js';
import { formatCount, formatDuration, formatSize } from '../../text/units.js';
import { stderr } from './output.js';
import type { Cause, Tally } from './tally.js';

const USUAL_COLUMNS = 80;

const CAUSES: Record<ErrorCode, string> = {
  INVALID_INPUT: 'bad entry',
  HTTP_STATUS: 'refused by the server',
  BAD_RESPONSE: 'unusable response',
  REMOTE_CHANGED: 'changed on the server',
  NETWORK: 'network failure',
  OFFLINE: 'not to be had offline',
  TLS: 'TLS failure',
  CHECKSUM_MISMATCH: 'wrong checksum or size',
  BAD_ARCHIVE: 'cannot be unpacked',
  TOO_LARGE: 'over --max-size',
  NO_SPACE: 'disk full',
  DISK: 'disk failure',
  EXISTS: 'destination exists',
  ABORTED: 'stopped',
  UNEXPECTED: 'unexpected error',
};

/** The hash has a line of its own, and what else would not fit the terminal is broken between its parts. */
export function resultLine(result: DownloadResult, columns = terminalWidth()): string {
  const { path, size, status, seconds, resumedBytes, checksum, extracted } = result;
  const speed = formatSpeed((size - resumedBytes) / Math.max(seconds, 0.001));
  const resumed = resumedBytes > 0 ? `, ${formatSize(resumedBytes)} resumed` : '';
  const verb = status === 'kept' ? 'Kept' : extracted ? 'Unpacked' : 'Saved';
  const what = path === '-' ? 'Streamed' : `${verb} ${shortPath(path)}`;
  const rate = result.cached ? 'from the cache' : speed + resumed;
  const pace = extracted?.crcOnly || extracted?.parts ? '' : ` (${rate})`;
  const how = status === 'kept' ? ', already there' : ` in ${formatDuration(seconds)}${pace}`;
  const amount = extracted ? `${filesText(extracted.files)}, ${formatSize(extracted.size)}` : formatSize(size);
  const proof = (extracted?.parts ? `its part of ${formatSize(size)}: ` : '') + proofText(result);
  const lines = fitLines([what, amount + how, proof], '  ', columns);
  return [
    ...lines,
    ...(checksum ? [`  ${checksum}`] : []),
    ...(result.commit ? [`  commit ${result.commit}`] : []),
  ].join('\n');
}

/** With `verbose`, a bug's stack trace follows. */
export function errorText(error: RangefetchError, verbose = false): string {
  const isBug = error.code === 'UNEXPECTED';
  const stack = isBug && verbose ? ((error.cause as Error | undefined)?.stack ?? error.stack) : undefined;
  const hint = error.hint ?? (isBug && !verbose ? 'This may be a bug. Add -v to see where it happened.' : undefined);
  const [first, ...rest] = [error.message, hint, stack].flatMap((text) => text?.split('\n').map(printable) ?? []);
  return [`rangefetch: ${first}`, ...rest].join('\n  ');
}

export function failureLine({ url, entry, error }: Extract<Outcome, { status: 'failed' }>): string {
  const line = entry.line === undefined || /\bline \d/i.test(error.message) ? '' : `line ${entry.line}: `;
  const subject = /^…?$/.test(url) || error.message.includes(url) ? '' : `${url}: `;
  return printable(`rangefetch: ${line}${subject}${error.message}`);
}

export function plannedLine({ url, path, entry, uncertain }: Extract<Outcome, { status: 'planned' }>): string {
  const { size } = entry;
  const notes = [size !== undefined && formatSize(size), uncertain && 'if the file there is out of date'];
  return [`${url} -> ${shortPath(path)}`, ...notes].filter(Boolean).join('  ');
}

export function departureLine({ path, fate, to = '', reason }: Departure, isDryRun: boolean): string {
  const name = shortPath(path);
  if (fate === 'deleted') return `${isDryRun ? 'Would delete' : 'Deleted'} ${name}`;
  if (fate === 'moved') return `${isDryRun ? 'Would move' : 'Moved'} ${name} to ${shortPath(to)}`;
  return `${name} has left the source${reason ? `, and stays: ${reason}` : ''}.`;
}

export function summaryText(tally: Tally): string {
  const { downloaded, kept, planned, failed, unverified, bytes, plannedBytes, unsized, seconds } = tally;
  const { left, moved, deleted, spared } = tally.departures;
  const plannedSize = plannedBytes > 0 ? ` (${unsized > 0 ? 'at least ' : ''}${formatSize(plannedBytes)})` : '';
  const counts = [
    planned > 0 ? `${planned} to fetch${plannedSize}` : `${downloaded} downloaded (${formatSize(bytes)})`,
    `${kept} kept`,
    `${failed} failed`,
    ...(moved > 0 ? [`${moved} ${tally.isDryRun ? 'to move' : 'moved'}`] : []),
    ...(deleted > 0 ? [`${deleted} ${tally.isDryRun ? 'to delete' : 'deleted'}`] : []),
  ];
  const doubt = unverified > 0 ? `; ${unverified} unverified` : '';
  const doubts: [number, string][] = [
    [tally.cached, 'from the cache'],
    [left, 'left the source; --delete would remove what is unchanged'],
    [spared, 'left the source and not deleted'],
    [tally.unasked, 'kept without asking the server; --if-exists update would ask'],
    [tally.uncertain, 'there already; only the server can tell if still right'],
    [tally.unnamed, 'named by the URL; the server may choose another name'],
  ];
  return [
    `${counts.join(', ')} in ${formatDuration(seconds)}${doubt}`,
    ...tally.causes.map(causeLine),
    ...doubts.flatMap(([count, text]) => (count > 0 ? `  ${count} ${text}` : [])),
    ...[...tally.commits].map((commit) => `  commit ${commit}`),
  ].join('\n');
}

export function formatSpeed(bytesPerSecond: number): string {
  return `${formatSize(bytesPerSecond)}/s`;
}

/** Relative, if it is inside the current folder. */
export function shortPath(path: string): string {
  // The working folder may have been deleted.
  const inside = tryParse(() => relative('.', path)) ?? path;
  return printable(inside.startsWith(`..${sep}`) || isAbsolute(inside) ? path : inside);
}

export function filesText(count: number): string {
  return `${formatCount(count)} ${count === 1 ? 'file' : 'files'}`;
}

function proofText({ checksum, verified, verifiedBy, extracted }: DownloadResult): string {
  if (extracted?.crcOnly) return 'checked by CRC alone';
  if (!checksum && !verified) return 'not hashed';
  return verified ? `verified by ${printable(verifiedBy ?? 'checksum')}` : 'no checksum given';
}

/** Breaks lines at spaces for a terminal, which would cut words in two. A log keeps each message on one line. */
export function wrapped(text: string, columns = stderr.stream.isTTY ? terminalWidth() : Infinity): string {
  return text
    .split('\n')
    .flatMap((line) => fitLines(line.split(/(?<=\S) /), ' ', columns))
    .join('\n');
}

function terminalWidth(): number {
  return stderr.stream.columns || USUAL_COLUMNS;
}

function fitLines([first = '', ...parts]: string[], gap: string, columns: number): string[] {
  const lines = [first];
  for (const part of parts) {
    const longer = `${lines.at(-1)}${gap}${part}`;
    // No character is wider than its bytes, and a table of widths is slow to load.
    if (Buffer.byteLength(longer) <= columns) lines[lines.length - 1] = longer;
    else lines.push(`  ${part}`);
  }
  return lines;
}

export function causeLine({ code, status, count, lines }: Cause): string {
  const cause = code === 'HTTP_STATUS' && status ? `HTTP ${status}` : CAUSES[code];
  if (lines.length === 0) return `  ${count} × ${cause}`;
  const more = count > lines.length ? ` and ${count - lines.length} more` : '';
  return `  ${count} × ${cause}: ${count === 1 ? 'line' : 'lines'} ${lines.join(', ')}${more}`;
}
