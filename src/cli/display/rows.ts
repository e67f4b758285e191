import { basename } from 'node:path';
import type { BatchProgress, Progress } from '../../api/results.js';
import { printable } from '../../text/printable.js';
import { formatCount, formatDuration, formatSize } from '../../text/units.js';
import type { Tally } from '../report/tally.js';
import { filesText, formatSpeed } from '../report/wording.js';
import type { Activity } from './activity.js';

const DOUBTS = { exact: '', estimate: 'about ', 'at-least': 'at least ' };

/** One line of the display, before it is fitted to a width. */
export interface Row {
  name: string;
  /** How much of each cell of the bar is finished. Absent while the total is unknown. */
  map: ((cells: number) => number[]) | undefined;
  /** The most important first: a narrow window drops them from the end. */
  facts: Fact[];
  /** In their place in a narrow window, if the first would crowd out the others. */
  briefFacts?: Fact[];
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

export function batchRow(progress: BatchProgress, { settled, total, failed }: Tally): Row {
  const { totalFiles, isListed, bytes, size, certainty, speed, secondsLeft } = progress;
  const doubt = DOUBTS[certainty];
  const hasShare = certainty !== 'at-least' && size > 0;
  const whole = hasShare || size > bytes ? ` of ${doubt}${formatSize(size)}` : '';
  // A lower bound of next to nothing would only suggest that the end is near.
  const hasTime = secondsLeft !== undefined && (hasShare || size > bytes);
  const count = isListed || total ? formatCount(total ?? totalFiles) : doubt + formatCount(totalFiles);
  const share = hasShare ? percent(bytes, size) : undefined;
  const pace = fact(formatSpeed(speed), 10);
  const time = fact(hasTime ? `${doubt}${formatDuration(secondsLeft)} left` : '', 0);
  const failures = fact(failedText(failed), 0);
  return {
    name: `${formatCount(settled)} of ${count} files`,
    map: hasShare ? (cells) => filled(bytes / size, cells) : undefined,
    facts: [
      fact(formatSize(bytes) + whole + (share ? ` (${share})` : ''), whole ? 26 + doubt.length : 8),
      pace,
      time,
      failures,
    ],
    briefFacts: [fact(share ?? formatSize(bytes), 3), time, failures, pace].filter(({ text }) => text),
  };
}

/** A worker cannot know how much of its queue will fall to it. */
export function workerRow({ settled, failed }: Tally, activity: Activity): Row {
  const facts = [formatSize(activity.received), formatSpeed(activity.speed()), failedText(failed)];
  return { name: filesText(settled), map: undefined, facts: facts.map((text) => fact(text, 10)) };
}

export function plainLine({ name, facts }: Row): string {
  return `${name}: ${facts.flatMap(({ text }) => text || []).join(', ')}`;
}

function fact(text: string, leastWidth: number): Fact {
  return { text, width: Math.max(text.length, leastWidth) };
}

function failedText(count: number): string {
  return count > 0 ? `${formatCount(count)} failed` : '';
}

function percent(part: number, whole: number): string {
  return `${Math.floor((100 * part) / whole)}%`;
}

function filled(share: number, cells: number): number[] {
  return Array.from({ length: cells }, (_, cell) => Math.min(1, Math.max(0, share * cells - cell)));
}
