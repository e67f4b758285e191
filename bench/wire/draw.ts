import { createHash } from 'node:crypto';
import { KiB, MiB } from '../units.js';
import type { Course } from './courses.js';

/** Links that nobody chose. Each figure is drawn evenly on a logarithmic scale, and half of the senders use BBR. */
export function drawCourses(seed: string, count: number): Course[] {
  let draws = 0;
  const random = (): number => createHash('sha256').update(`${seed}/${draws++}`).digest().readUInt32BE() / 2 ** 32;
  const between = (low: number, high: number): number => Number((low * (high / low) ** random()).toPrecision(2));
  const sometimes = (chance: number, value: number): number | undefined => (random() < chance ? value : undefined);

  return Array.from({ length: count }, () => {
    const [mbit, roundTrip, seconds] = [between(4, 400), between(10, 300), between(1.5, 12)];
    const cap = sometimes(0.35, Math.ceil((mbit * 125_000) / between(2, 24) / KiB) * KiB);
    const isPaced = random() < 0.5;
    return titled({
      mbit,
      roundTrip,
      bytes: Math.round(mbit * 125_000 * seconds),
      queue: Math.ceil(roundTrip * between(0.25, 4)),
      loss: sometimes(0.5, between(0.01, 2)),
      control: random() < 0.5 ? 'bbr' : undefined,
      bursts: sometimes(0.25, between(2, 12)),
      bucket: sometimes(0.25, Math.round(mbit * 125 * between(10, 300))),
      others: sometimes(0.25, between(0.1, 0.4)),
      paced: isPaced ? cap : undefined,
      nginx: cap && !isPaced ? `limit_rate ${cap / KiB}k;` : undefined,
    });
  });
}

function titled(course: Omit<Course, 'title'>): Course {
  const { bytes, mbit, roundTrip, queue, loss, control, bursts, bucket, others, paced, nginx } = course;
  const parts = [
    `${(bytes / MiB).toFixed(1)} MiB, ${mbit} Mbit/s, ${roundTrip} ms, queue ${queue} ms`,
    loss && `loss ${loss}%`,
    control && 'BBR',
    bursts && `bursts of ${bursts} ms`,
    bucket && `bucket of ${Math.round(bucket / KiB)} KiB`,
    others && `others ${Math.round(100 * others)}%`,
    paced && `paced at ${paced / KiB} KiB/s`,
    nginx?.replace(';', ''),
  ];
  return { ...course, title: parts.filter(Boolean).join(', ') };
}
