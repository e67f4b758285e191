import type { Results } from '../race/results.js';
import { baselineName, scoreCells, scoreColumns, targetCells } from './cells.js';

export function printResults(results: Results): void {
  const { row, scores, failure } = results;
  if (failure) {
    print(`failed to set up: ${failure}`);
    return;
  }
  const header = scoreColumns(row).map((column) => (column === 'Ratio' ? `Ratio to ${baselineName(row)}` : column));
  printTable([header, ...scores.map((score) => scoreCells(score, results))]);
  for (const score of scores) if (score.failure) print(`${score.contender.name}: ${score.failure}`);
  for (const target of row.targets) print(`> ${sentence(targetCells(target, results))}`);
}

export function printSummary(all: Results[], isQuick: boolean): void {
  const judged = all.flatMap((results) =>
    results.row.targets.map((target) => ({ results, target, verdict: results.verdict(target) })),
  );
  const count = (wanted: string): number => judged.filter(({ verdict }) => verdict === wanted).length;
  console.log(`\nTargets: ${count('met')} met, ${count('missed')} missed, ${count('not measured')} not measured.`);
  for (const { results, target, verdict } of judged) {
    if (verdict === 'missed') print(`${results.row.title}. ${sentence(targetCells(target, results))}`);
  }
  if (isQuick) console.log('The targets are set for full sizes. Under --quick, start-up outweighs the transfer.');
}

function sentence([label, measured, limit, verdict]: string[]): string {
  return `${label}: ${measured}${limit ? ` (${limit}): ${verdict}` : ''}`;
}

// The last cell of a line sets no width, so that a reason can run across the columns.
function printTable(lines: string[][]): void {
  const widthOf = (column: number): number => Math.max(...lines.map((line) => line.slice(0, -1)[column]?.length ?? 0));
  for (const line of lines) print(line.map((cell, column) => cell.padEnd(widthOf(column))).join('  '));
}

function print(text: string): void {
  console.log(`  ${text.trimEnd().replaceAll('\n', '\n    ')}`);
}
