import { readFile, writeFile } from 'node:fs/promises';
import { availableParallelism, cpus, release, tmpdir, totalmem, type } from 'node:os';
import type { Settings } from '../arguments.js';
import { run } from '../lab/processes.js';
import { isInstalled, versionOf } from '../lab/programs.js';
import type { Results } from '../race/results.js';
import { type SuiteName, summaryOf } from '../suites/suites.js';
import { formatSize } from '../units.js';
import { suiteTable } from './table.js';

/** Puts a suite's figures in the manual. The means of the drawn links also go in the README. */
export async function writeSuite(suite: SuiteName, all: Results[], { command, seed }: Settings): Promise<void> {
  const figures = summaryOf(suite, all) ?? suiteTable(all);
  await replaceBlock('docs/benchmarks.md', suite, [
    figures,
    `From \`${command}\` on ${await hardware()}. ${versions(all)}.`,
  ]);
  if (suite !== 'drawn') return;
  await replaceBlock('README.md', suite, [
    `Means over ${all.length} links drawn at random with seed ${seed}:`,
    figures,
  ]);
}

async function replaceBlock(path: string, suite: SuiteName, paragraphs: string[]): Promise<void> {
  const file = new URL(`../../${path}`, import.meta.url);
  const page = await readFile(file, 'utf8');
  const [opening, closing] = [`<!-- begin ${suite} -->`, `<!-- end ${suite} -->`];
  const [start, end] = [page.indexOf(opening), page.indexOf(closing)];
  if (start < 0 || end < start) throw new Error(`${path} lacks ${opening} or ${closing}.`);
  await writeFile(file, [page.slice(0, start) + opening, ...paragraphs, page.slice(end)].join('\n\n'));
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
