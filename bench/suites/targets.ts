import type { Target } from '../race/row.js';
import { MiB } from '../units.js';

export function timeAgainst(baseline: string, atMost: number, name = 'rangefetch'): Target {
  return { label: `Time against ${baseline}`, unit: 'x', value: (results) => results.ratio(name, baseline), atMost };
}

export function peakMemory(atMost: number, name = 'rangefetch'): Target {
  return { label: 'Peak memory', unit: ' MiB', value: (results) => results.median(name, 'memory') / MiB, atMost };
}

/** The margin is for noise: a cost that grew with the square of the size would be near 10. */
export function linearTime(small: string, large: string): Target {
  const value: Target['value'] = (results) => results.ratio(large, small);
  return { label: 'Time per byte, large against small', unit: 'x', value, atMost: 1.2 };
}

export function flatMemory(small: string, large: string, atMost: number): Target {
  const value: Target['value'] = (results) => results.median(large, 'memory') / results.median(small, 'memory');
  return { label: 'Peak memory, large against small', unit: 'x', value, atMost };
}
