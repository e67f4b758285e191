import truncate from 'cli-truncate';
import stringWidth from 'string-width';
import type { Fact, Row } from './rows.js';

const SHADES = ['·', '░', '▒', '▓', '█'];
const GAP = '  ';
const LEAST_NAME = 16;
const LEAST_BAR = 10;
const MOST_BAR = 100;
const BRIEF_BELOW = 64;
const SWEEP_MS = 100;

export interface Screen {
  columns: number;
  lines: number;
  color: boolean;
}

/** Fits rows to a screen. As it narrows, names are cut, then facts go, then the bar. */
export function layOut(rows: readonly Row[], screen: Screen, footnote?: string): string[] {
  if (footnote && screen.lines > 2 && screen.columns >= LEAST_NAME)
    return [...layOut(rows, { ...screen, lines: screen.lines - 1 }), fit(footnote, screen.columns)];
  const [first, ...others] = rows;
  const isRoomy = screen.lines >= 2 && screen.columns >= LEAST_NAME + GAP.length + LEAST_BAR;
  if (!first || !isRoomy) return rows.slice(0, screen.lines).map((row) => oneLine(row, screen));
  return [...twoLines(first, screen), ...others.slice(0, screen.lines - 2).map((row) => oneLine(row, screen))];
}

// The first row is that of a lone file or of the whole batch. Its bar gets a whole line, for a finer map.
function twoLines(row: Row, { columns, color }: Screen): string[] {
  const nameWidth = Math.min(stringWidth(row.name), Math.floor(columns / 2));
  const bar = barOf(row, columns - nameWidth - GAP.length, color);
  const told = (columns < BRIEF_BELOW && row.briefFacts) || row.facts;
  const facts = factsThatFit(told, columns + GAP.length).map(({ text, width }) => text.padEnd(width));
  return [fit(row.name, nameWidth) + GAP + bar, facts.join(GAP).slice(0, columns)];
}

function oneLine(row: Row, { columns, color }: Screen): string {
  const facts = factsThatFit(row.facts, columns - 2 * LEAST_NAME - GAP.length);
  const room = columns - widthOf(facts) - GAP.length;
  if (room < LEAST_NAME + LEAST_BAR) return tinyLine(row, columns);
  const nameWidth = Math.max(LEAST_NAME, Math.floor(room / 2));
  const texts = facts.map(({ text, width }) => text.padStart(width).slice(0, width));
  return [fit(row.name, nameWidth), barOf(row, room - nameWidth, color), ...texts].join(GAP);
}

function tinyLine({ name, facts }: Row, columns: number): string {
  const amount = facts[0]?.text.replace(/ of .*/, '') ?? '';
  const nameWidth = columns - amount.length - 1;
  return nameWidth < 4 ? amount.slice(0, columns) : `${fit(name, nameWidth)} ${amount}`;
}

function factsThatFit(facts: Fact[], room: number): Fact[] {
  return facts.length <= 1 || widthOf(facts) <= room ? facts : factsThatFit(facts.slice(0, -1), room);
}

function widthOf(facts: Fact[]): number {
  return facts.reduce((sum, { width }) => sum + GAP.length + width, 0);
}

function barOf({ map = sweep }: Row, room: number, color: boolean): string {
  // Only a finished cell is solid, and only an untouched one is empty.
  const shades = map(Math.min(room, MOST_BAR)).map((share) => SHADES[share >= 1 ? 4 : Math.ceil(share * 3)]);
  return color ? `\x1b[36m${shades.join('')}\x1b[39m` : shades.join('');
}

function sweep(cells: number): number[] {
  const middle = Math.floor(Date.now() / SWEEP_MS) % cells;
  return Array.from({ length: cells }, (_, cell) => (Math.abs(cell - middle) <= 1 ? 0.5 : 0));
}

/** Pads or cuts to exactly `width` columns. The cut is in the middle, since names differ most at their ends. */
function fit(name: string, width: number): string {
  const fitted = truncate(name, width, { position: 'middle' });
  return fitted + ' '.repeat(Math.max(0, width - stringWidth(fitted)));
}
