import { basename } from 'node:path';
import type { Progress } from '../../api/results.js';
import { printable } from '../../text/printable.js';
import { formatDuration, formatSize } from '../../text/units.js';
import type { Tally } from '../report/tally.js';
import { filesText, formatSpeed } from '../report/wording.js';
import type { Activity } from './activity.js';

/** One line of the display, before it is fitted to a width. */
export interface Row {
  name: string;
  /** How much of each cell of the bar is finished. Absent while the total is unknown. */
  map: ((cells: number) => number[]) | undefined;
  /** The most important first: a narrow window drops them from the end. */
  facts: Fact[];
}

export interface Fact {
  text: string;
  /** The columns kept for it, so that the bar holds still as the numbers change. */
  width: number;
}

export function fileRow(progress: Progress): Row {
  const { url, path, phase, bytes, size, speed, secondsLeft, connections, extracted } = progress;
  const moving = phase === 'downloading';
  return {
    name: printable(basename(path && path !== '-' ? path : url.replace(/\?.*/, ''))),
    map: size ? (cells) => progress.map(cells) : undefined,
    facts: [
      { text: size ? `${percent(bytes, size)} of ${formatSize(size)}` : formatSize(bytes), width: 16 },
      { text: moving ? formatSpeed(speed) : phase, width: 10 },
      { text: moving && secondsLeft !== undefined ? `${formatDuration(secondsLeft)} left` : '', width: 11 },
      ...(extracted ? [{ text: `${filesText(extracted.files)}, ${formatSize(extracted.size)}`, width: 22 }] : []),
      { text: connections > 0 ? `${connections} conn` : '', width: 7 },
      { text: moving ? phase : '', width: 11 },
    ],
  };
}

export function batchRow({ settled, total, failed }: Tally, activity: Activity): Row {
  const share = total ? settled / total : undefined;
  return {
    name: total ? `${settled}/${total} files` : `${settled} files`,
    map: share === undefined ? undefined : (cells) => filled(share, cells),
    facts: [
      { text: formatSize(activity.received), width: 16 },
      { text: formatSpeed(activity.speed()), width: 10 },
      { text: failed > 0 ? `${failed} failed` : '', width: 11 },
      { text: '', width: 7 },
      { text: '', width: 11 },
    ],
  };
}

export function plainLine({ name, facts }: Row): string {
  return `${name}: ${facts.flatMap(({ text }) => text || []).join(', ')}`;
}

function percent(part: number, whole: number): string {
  return `${Math.floor((100 * part) / whole)}%`;
}

function filled(share: number, cells: number): number[] {
  return Array.from({ length: cells }, (_, cell) => Math.min(1, Math.max(0, share * cells - cell)));
}
