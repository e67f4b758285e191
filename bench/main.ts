import { constants } from 'node:os';
import { readArguments, type Settings, USAGE } from './arguments.js';
import { Lab } from './lab/lab.js';
import { isInstalled } from './lab/programs.js';
import { race } from './race/race.js';
import type { Results } from './race/results.js';
import type { Row } from './race/row.js';
import { writeSuite } from './report/page.js';
import { printResults, printSummary } from './report/terminal.js';
import { obstacleTo, PUBLISHED, SUITES, type SuiteName, summaryOf } from './suites/suites.js';

// The servers and the scratch folder go in an exit handler, which a signal would bypass.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
  process.on(signal, () => process.exit(128 + constants.signals[signal]));
}

try {
  const settings = readArguments(process.argv.slice(2));
  if (settings.help) console.log(USAGE);
  else await benchmark(settings);
} catch (error) {
  console.error(`bench: ${(error as Error).message}`);
  process.exitCode = 2;
}
process.exit();

async function benchmark(settings: Settings): Promise<void> {
  const lab = new Lab(settings.quick ? 1 / 16 : 1, settings.seed);
  const all: Results[] = [];
  for (const suite of settings.suites) {
    const results = await runSuite(suite, lab, settings);
    const summary = summaryOf(suite, results);
    if (summary) console.log(`\n${summary}`);
    if (settings.write && results.length > 0) await writeSuite(suite, results, settings);
    all.push(...results);
  }
  if (all.length === 0) throw new Error('No row was run.');
  printSummary(all, settings.quick);
  if (all.some((results) => results.hasFailed)) process.exitCode = 1;
}

async function runSuite(suite: SuiteName, lab: Lab, settings: Settings): Promise<Results[]> {
  const wanted = (settings.write && PUBLISHED[suite]) || settings.only;
  const rows: Row[] = SUITES[suite](lab).filter((row) => wanted.test(row.title));
  const obstacle = rows.length > 0 && (await obstacleTo(suite));
  if (obstacle) {
    console.log(`\n${suite}: skipped: ${obstacle}`);
    return [];
  }
  const measured: Results[] = [];
  for (const row of rows) {
    console.log(`\n${suite}: ${row.title}`);
    const missing = (['bash', 'time', 'sync', ...row.needs] as const).filter((program) => !isInstalled(program));
    if (missing.length > 0) {
      console.log(`  skipped: ${missing.join(', ')} not installed`);
      continue;
    }
    const results = await race(row, lab, settings);
    printResults(results);
    measured.push(results);
  }
  return measured;
}
