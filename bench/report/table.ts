import type { Results } from '../race/results.js';
import type { Score } from '../race/score.js';
import { baselineName, scoreCells, scoreColumns, targetCells } from './cells.js';

type Line = Record<string, string | undefined>;

const NOT_RUN = '-';

/** A suite as one Markdown table: a line for each of rangefetch's contenders, with the peers' ratios beside the first. */
export function suiteTable(all: Results[]): string {
  const lines = all.flatMap(linesOf);
  const isUsed = (column: string): boolean => lines.some((line) => line[column] && line[column] !== NOT_RUN);
  const columns = [...new Set(lines.flatMap(Object.keys))].filter(isUsed);
  const rows = [columns, columns.map(() => '---'), ...lines.map((line) => columns.map((column) => line[column] ?? ''))];
  return rows.map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

function linesOf(results: Results): Line[] {
  const { row, scores } = results;
  const ours = scores.filter(({ contender }) => contender.client === 'rangefetch');
  const peers = scores.filter(({ contender }) => contender.client && contender.client !== 'rangefetch');
  const figures = row.targets
    .filter((target) => target.isPublished || results.verdict(target) === 'reported')
    .map((target) => targetCells(target, results).slice(0, 2).join(': '));
  return ours.map((score, index) => {
    const { Time, Memory } = cellsOf(score, results);
    const beside = index === 0 ? peers : [];
    return {
      Row: score.contender.name === 'rangefetch' ? row.title : `${row.title}: ${score.contender.name}`,
      Baseline: baselineName(row),
      Time,
      Memory,
      rangefetch: ratioOf(score, results),
      ...Object.fromEntries(beside.map((peer) => [peer.contender.client, ratioOf(peer, results)])),
      Also: index === ours.length - 1 ? figures.join('; ') : undefined,
    };
  });
}

function ratioOf(score: Score, results: Results): string | undefined {
  const { Time, Ratio, Requests, Sent } = cellsOf(score, results);
  if (score.contender.excuse) return NOT_RUN;
  return Requests ? `${Ratio} (${Requests}, ${Sent})` : (Ratio ?? Time);
}

function cellsOf(score: Score, results: Results): Line {
  const cells = scoreCells(score, results);
  return Object.fromEntries(scoreColumns(results.row).map((column, index) => [column, cells[index]]));
}
