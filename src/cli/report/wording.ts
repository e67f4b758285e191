import { isAbsolute, relative, sep } from 'node:path';
import type { ErrorCode, RangefetchError } from '../../errors.js';
import { printable } from '../../printable.js';
import type { DownloadResult, Outcome } from '../../results.js';
import { formatDuration, formatSize } from '../../units.js';
import type { Cause, Tally } from './tally.js';

const CAUSES: Record<ErrorCode, string> = {
  INVALID_INPUT: 'bad entry',
  HTTP_STATUS: 'refused by the server',
  BAD_RESPONSE: 'unusable response',
  REMOTE_CHANGED: 'changed on the server',
  NETWORK: 'network failure',
  TLS: 'TLS failure',
  CHECKSUM_MISMATCH: 'wrong checksum or size',
  TOO_LARGE: 'over --max-size',
  NO_SPACE: 'disk full',
  DISK: 'disk failure',
  EXISTS: 'destination exists',
  ABORTED: 'stopped',
  UNEXPECTED: 'unexpected error',
};

export function resultLine(result: DownloadResult): string {
  const { path, size, status, seconds, resumedBytes } = result;
  if (status === 'kept') return `Kept ${shortPath(path)}  ${formatSize(size)}, already there  ${hashText(result)}`;
  const speed = formatSpeed((size - resumedBytes) / Math.max(seconds, 0.001));
  const resumed = resumedBytes > 0 ? `, ${formatSize(resumedBytes)} resumed` : '';
  const what = path === '-' ? 'Streamed' : `Saved ${shortPath(path)} `;
  return `${what} ${formatSize(size)} in ${formatDuration(seconds)} (${speed}${resumed})  ${hashText(result)}`;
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
  const subject = url === '' || error.message.includes(url) ? '' : `${url}: `;
  return printable(`rangefetch: ${line}${subject}${error.message}`);
}

export function summaryText(tally: Tally): string {
  const { downloaded, kept, planned, failed, unverified, bytes, seconds } = tally;
  const counts = [
    planned > 0 ? `${planned} to fetch` : `${downloaded} downloaded (${formatSize(bytes)})`,
    `${kept} kept`,
    `${failed} failed`,
  ];
  const doubt = unverified > 0 ? `; ${unverified} unverified` : '';
  return [`${counts.join(', ')} in ${formatDuration(seconds)}${doubt}`, ...tally.causes.map(causeLine)].join('\n');
}

export function formatSpeed(bytesPerSecond: number): string {
  return `${formatSize(bytesPerSecond)}/s`;
}

/** Relative, if it is inside the current folder. */
export function shortPath(path: string): string {
  const inside = relative('.', path);
  return printable(inside.startsWith(`..${sep}`) || isAbsolute(inside) ? path : inside);
}

function hashText({ checksum, verified, verifiedBy }: DownloadResult): string {
  if (!checksum) return 'not hashed';
  return verified ? `${checksum} (verified by ${printable(verifiedBy ?? 'checksum')})` : `${checksum} (not verified)`;
}

export function causeLine({ code, status, count, lines }: Cause): string {
  const cause = code === 'HTTP_STATUS' && status ? `HTTP ${status}` : CAUSES[code];
  if (lines.length === 0) return `  ${count} × ${cause}`;
  const more = count > lines.length ? ` and ${count - lines.length} more` : '';
  return `  ${count} × ${cause}: ${count === 1 ? 'line' : 'lines'} ${lines.join(', ')}${more}`;
}
