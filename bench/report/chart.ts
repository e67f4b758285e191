import type { Results } from '../race/results.js';
import type { Score } from '../race/score.js';
import { CUTOFF } from '../suites/links.js';

const WIDTH = 820;
const LEFT = 330;
const TOP = 66;
const PER_RATIO = 82;
const LINE = 15;
const GAP = 14;
const INK = '#1f2328';
const FAINT = '#d0d7de';
const OUR_COLOR = '#0969da';
const PEER_COLOR = '#8c959f';

/** One bar per client and link. The chart brings its own background, so it reads the same on light and dark pages. */
export function drawChart(all: Results[]): string {
  const groups: string[] = [];
  let y = TOP;
  for (const results of all) {
    const scores = results.scores.filter(({ contender }) => !contender.excuse);
    groups.push(group(results, scores, y));
    y += scores.length * LINE + GAP;
  }
  const height = y + 6;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}"`,
    `  font-family="Helvetica, Arial, sans-serif" font-size="12" fill="${INK}">`,
    `<rect x="0.5" y="0.5" width="${WIDTH - 1}" height="${height - 1}" rx="6" fill="#fff" stroke="${FAINT}"/>`,
    text(16, 26, "Time against the link's own time. Shorter is better.", 'font-size="15" font-weight="bold"'),
    ...Array.from({ length: CUTOFF }, (_, index) => gridLine(index + 1, y - GAP)),
    ...groups,
    '</svg>\n',
  ].join('\n');
}

function gridLine(ratio: number, bottom: number): string {
  const x = LEFT + ratio * PER_RATIO;
  const line = `<path d="M${x} ${TOP - 6}V${bottom}" stroke="${FAINT}"/>`;
  return line + text(x, TOP - 12, `${ratio}x`, 'text-anchor="middle"');
}

function group(results: Results, scores: Score[], y: number): string {
  const bars = scores.map((score, index) => bar(score, results, y + index * LINE));
  return [text(16, y + 10, results.row.title, 'font-weight="bold"'), ...bars].join('\n');
}

function bar(score: Score, results: Results, y: number): string {
  const { name, client } = score.contender;
  const ratio = results.ratio(name);
  const width = Math.round(Math.min(ratio || 0, CUTOFF) * PER_RATIO);
  const color = client === 'rangefetch' ? OUR_COLOR : PEER_COLOR;
  const label = score.isCutOff ? 'cut off' : ratio.toFixed(2);
  return [
    text(LEFT - 8, y + 10, name, 'text-anchor="end"'),
    `<rect x="${LEFT}" y="${y}" width="${width}" height="${LINE - 3}" fill="${color}"/>`,
    text(LEFT + width + 6, y + 10, score.failure ? 'failed' : label),
  ].join('');
}

function text(x: number, y: number, content: string, attributes = ''): string {
  return `<text x="${x}" y="${y}" ${attributes}>${content.replaceAll('&', '&amp;').replaceAll('<', '&lt;')}</text>`;
}
