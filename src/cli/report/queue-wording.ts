import type { QueueFile, QueueStatus } from '../../queue/types.js';
import { formatSize } from '../../text/units.js';
import { causeLine } from './wording.js';

export function queueStatusLines(status: QueueStatus): string[] {
  const { waiting, active, delayed, finished, failed, bytes, workers, causes } = status;
  const machines = [...new Set(workers.map(({ machine }) => machine))].join(', ');
  return [
    `${waiting} waiting, ${active} active, ${delayed} delayed, ${finished} finished (${formatSize(bytes)}), ${failed} failed`,
    ...causes.map(({ code, status, count }) => causeLine({ code, status, count, lines: [] })),
    `${workers.length} ${workers.length === 1 ? 'worker' : 'workers'}${machines && ` on ${machines}`}`,
  ];
}

export function queueFileLine(file: QueueFile): string {
  const details =
    file.state === 'finished' ? [file.path, formatSize(file.size), file.checksum] : [file.url, file.message];
  return `${file.state.padEnd(9)} ${[file.machine, ...details].filter(Boolean).join('  ')}`;
}
