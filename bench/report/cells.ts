import type { Results } from '../race/results.js';
import type { Row, Target } from '../race/row.js';
import type { Score } from '../race/score.js';
import { formatNumber, formatSize } from '../units.js';

export const TARGET_COLUMNS = ['Figure', 'Measured', 'Target', 'Verdict'];

export function scoreColumns({ showsTraffic }: Row): string[] {
  return ['Contender', 'Time', 'Ratio', 'CPU', 'Memory', ...(showsTraffic ? ['Requests', 'Sent'] : ['Wasted']), 'Runs'];
}

/** A contender without figures gets two cells: its name and the reason. */
export function scoreCells(score: Score, results: Results): string[] {
  const { name, excuse, cutoff } = score.contender;
  if (excuse) return [name, `not run: ${excuse}`];
  // Only the exit code or the kind of fault: the rest may hold paths.
  if (score.failure) return [name, `failed: ${score.failure.split(/[:\n]/, 1)[0]}`];
  const runs = String(score.samples.length);
  if (score.isCutOff) {
    const ratio = shown((cutoff ?? NaN) / results.baselineSeconds(name), (value) => `over ${formatNumber(value)}x`);
    return [name, 'cut off', ratio, '', '', ...trafficCells(score, results).fill(''), runs];
  }
  return [
    name,
    formatSeconds(score.median('seconds')),
    shown(results.ratio(name), (value) => `${value.toFixed(value < 0.1 ? 3 : 2)}x`),
    formatSeconds(score.median('cpu')),
    formatSize(score.median('memory')),
    ...trafficCells(score, results),
    runs,
  ];
}

export function targetCells(target: Target, results: Results): string[] {
  const { label, unit, value, atMost, atLeast } = target;
  const measured = shown(value(results), (figure) => formatNumber(figure) + unit);
  const verdict = results.verdict(target);
  if (verdict === 'reported') return [label, measured];
  return [label, measured, `${atMost === undefined ? `at least ${atLeast}` : `at most ${atMost}`}${unit}`, verdict];
}

export function baselineName({ baseline }: Row): string {
  return typeof baseline === 'string' ? baseline : baseline.name;
}

function trafficCells(score: Score, results: Results): string[] {
  if (!results.row.showsTraffic) return [shown(score.median('wasted'), formatSize)];
  const sent = results.sent(score.contender.name);
  return [shown(score.median('requests'), formatNumber), shown(sent, (value) => `${value.toFixed(2)}x`)];
}

function formatSeconds(seconds: number): string {
  return seconds < 1 ? `${Math.round(seconds * 1000)} ms` : `${seconds.toFixed(2)} s`;
}

function shown(value: number, format: (value: number) => string): string {
  return Number.isFinite(value) ? format(value) : '-';
}
