import { readFile, writeFile } from 'node:fs/promises';
import { availableParallelism, cpus, release, tmpdir, totalmem, type } from 'node:os';
import { run } from '../lab/processes.js';
import { isInstalled, versionOf } from '../lab/programs.js';
import type { Results } from '../race/results.js';
import { LINK } from '../suites/links.js';
import { type SuiteName, summaryOf } from '../suites/suites.js';
import { formatSize } from '../units.js';
import { drawChart } from './chart.js';
import { suiteTable } from './table.js';

const PAGE = new URL('../../docs/benchmarks.md', import.meta.url);
const CHART = new URL('../../docs/benchmarks.svg', import.meta.url);
const CHART_LINK = "![Each client's time on each shaped link, against the link's own time](benchmarks.svg)";

/** Replaces what stands between the suite's markers in the page. The `links` suite also redraws the chart. */
export async function writeSuite(suite: SuiteName, all: Results[], command: string): Promise<void> {
  const page = await readFile(PAGE, 'utf8');
  const [opening, closing] = [`<!-- begin ${suite} -->`, `<!-- end ${suite} -->`];
  const [start, end] = [page.indexOf(opening), page.indexOf(closing)];
  if (start < 0 || end < start) throw new Error(`docs/benchmarks.md lacks ${opening} or ${closing}.`);

  const blocks = [
    summaryOf(suite, all) ?? suiteTable(all),
    `From \`${command}\` on ${await hardware()}. ${versions(all)}.`,
  ];
  if (suite === 'links') {
    await writeFile(CHART, drawChart(all.filter(({ row }) => row.baseline === LINK)));
    blocks.unshift(CHART_LINK);
  }
  await writeFile(PAGE, [page.slice(0, start) + opening, ...blocks, page.slice(end)].join('\n\n'));
}

async function hardware(): Promise<string> {
  const fileSystem = (await run('df', '--output=fstype', tmpdir())).trim().split('\n').at(-1);
  const cores = `${availableParallelism()} cores of ${cpus()[0]?.model.trim()}`;
  // The rest of a kernel's release can name its owner.
  const kernel = `${type()} ${/^\d+\.\d+/.exec(release())?.[0]}`;
  return `${cores}, ${formatSize(totalmem())} of memory, ${fileSystem}, ${kernel}`;
}

function versions(all: Results[]): string {
  const clients = all.flatMap(({ scores }) => scores.flatMap(({ contender }) => contender.client ?? []));
  const programs = [...new Set([...clients, ...all.flatMap(({ row }) => row.needs)])].filter(isInstalled);
  return [`Node ${process.versions.node}`, ...programs.map((name) => `${name} ${versionOf(name)}`)].join(', ');
}
