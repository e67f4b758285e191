import type { Lab } from '../lab/lab.js';
import { run } from '../lab/processes.js';
import { isInstalled } from '../lab/programs.js';
import type { Client } from './clients.js';
import { measure } from './measure.js';
import { Results } from './results.js';
import type { Contender, Row } from './row.js';
import { Score } from './score.js';

const MOST_RUNS = 9;
/** Without `--runs`, a contender is not run again once its runs add up to this many seconds. */
const ENOUGH_SECONDS = 5;

interface Rules {
  runs: number | undefined;
  clients: readonly Client[];
}

/** Runs the contenders of a row in turn, round after round, so that a slow spell of the machine hits them all. */
export async function race(row: Row, lab: Lab, { runs = row.runs, clients }: Rules): Promise<Results> {
  let contenders: Contender[];
  try {
    contenders = await row.stage();
  } catch (error) {
    return new Results(row, [], (error as Error).message);
  }
  const scores = contenders.filter(({ client }) => !client || clients.includes(client)).map(enrol);
  for (let round = 0; round < (runs ?? MOST_RUNS); round++) {
    for (const score of scores) {
      if (isDue(score, runs)) await runOnce(score, lab.folder('run'));
    }
  }
  return new Results(row, scores);
}

function enrol(contender: Contender): Score {
  const isMissing = contender.client && !isInstalled(contender.client);
  return new Score(isMissing ? { ...contender, excuse: 'not installed' } : contender);
}

function isDue(score: Score, runs: number | undefined): boolean {
  if (score.contender.excuse || score.failure) return false;
  if (runs === undefined) return score.samples.reduce((sum, { seconds }) => sum + seconds, 0) < ENOUGH_SECONDS;
  // Further runs could not bring the median back under the cut-off.
  return score.cutoffs <= runs / 2;
}

async function runOnce(score: Score, dir: string): Promise<void> {
  const { script, bytes = 0, meter, cutoff, prepare, check } = score.contender;
  try {
    await prepare?.();
    await meter?.reset();
    // No run pays for writing out, or deleting, what an earlier one left.
    await run('sync');
    const usage = await measure(script, dir, cutoff);
    if (usage === 'cut off') return score.addCutoff();
    const wasted = meter ? (await meter.sent()) - bytes : NaN;
    const requests = (await meter?.requests?.()) ?? NaN;
    const figure = (await check?.(dir, usage.stdout)) ?? NaN;
    score.samples.push({ seconds: usage.seconds, cpu: usage.cpu, memory: usage.memory, wasted, requests, figure });
  } catch (error) {
    score.failure = (error as Error).message;
  }
}
