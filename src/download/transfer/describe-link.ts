import type { Estimate } from '../../schedule/link.js';

/** The estimate, as a line for `--verbose`. */
export function describeLink({ speed, capacity, roundTrip, queue, ...link }: Estimate, connections: number): string {
  const facts = [
    `${megabits(speed)} of ${megabits(capacity)} Mbit/s on ${connections} connection${connections === 1 ? '' : 's'}`,
    `round trip ${Math.round(roundTrip)} ms`,
    link.isCounted ? `queue ${Math.round(queue)} ms` : 'going by the bytes read',
    link.isLossy && 'losing packets',
    link.isFull && 'full',
  ];
  return `Link: ${facts.filter(Boolean).join(', ')}.`;
}

function megabits(bytesPerMillisecond: number): string {
  return (bytesPerMillisecond / 125).toFixed(1);
}
