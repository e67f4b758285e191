import stringWidth from 'string-width';
import type { Fact, Row } from './rows.js';

const SHADES = ['·', '░', '▒', '▓', '█'];
const GAP = '  ';
const LEAST_NAME = 12;
const LEAST_BAR = 10;
const MOST_BAR = 80;
const SWEEP_MS = 100;

const graphemes = new Intl.Segmenter();

/** Lays rows out as aligned lines of at most `columns`. As room shrinks, names are cut, then facts go, then the bar. */
export function layOut(rows: readonly Row[], columns: number, color: boolean): string[] {
  const longestName = Math.max(0, ...rows.map(({ name }) => stringWidth(name)));
  // In a batch, names come and go, and the bars should not move with them.
  const wantedName = rows.length > 1 ? columns : longestName;
  return rows.map((row) => {
    const facts = factsThatFit(row.facts, columns - LEAST_NAME - GAP.length - LEAST_BAR);
    const room = columns - widthOf(facts) - GAP.length;
    const nameWidth = Math.min(wantedName, Math.max(LEAST_NAME, Math.floor(room / 2)));
    const cells = Math.min(room - nameWidth, MOST_BAR);
    if (room < LEAST_NAME + LEAST_BAR) return tinyLine(row, columns);
    const bar = barOf(row, cells);
    const texts = facts.map(({ text, width }) => text.padStart(width).slice(0, width));
    return [fit(row.name, nameWidth), color ? `\x1b[36m${bar}\x1b[39m` : bar, ...texts].join(GAP);
  });
}

function factsThatFit(facts: Fact[], room: number): Fact[] {
  return facts.length <= 1 || widthOf(facts) <= room ? facts : factsThatFit(facts.slice(0, -1), room);
}

function widthOf(facts: Fact[]): number {
  return facts.reduce((sum, { width }) => sum + GAP.length + width, 0);
}

function tinyLine({ name, facts }: Row, columns: number): string {
  const amount = facts[0]?.text ?? '';
  const nameWidth = columns - amount.length - 1;
  return nameWidth < 4 ? amount.slice(0, columns) : `${fit(name, nameWidth)} ${amount}`;
}

function barOf({ map }: Row, cells: number): string {
  const sweep = Math.floor(Date.now() / SWEEP_MS) % cells;
  const shares = map?.(cells) ?? Array.from({ length: cells }, (_, cell) => (Math.abs(cell - sweep) <= 1 ? 0.5 : 0));
  // Only a finished cell is solid, and only an untouched one is empty.
  return shares.map((share) => SHADES[share >= 1 ? 4 : Math.ceil(share * 3)]).join('');
}

/** Pads or cuts to exactly `width` columns. The cut is in the middle, since names differ most at their ends. */
function fit(name: string, width: number): string {
  let fitted = name;
  if (stringWidth(name) > width) {
    const letters = Array.from(graphemes.segment(name), ({ segment }) => segment);
    const start = take(letters, Math.ceil((width - 1) / 2)).join('');
    const end = take(letters.reverse(), width - 1 - stringWidth(start)).reverse();
    fitted = `${start}…${end.join('')}`;
  }
  return fitted + ' '.repeat(Math.max(0, width - stringWidth(fitted)));
}

function take(letters: string[], width: number): string[] {
  let used = 0;
  const overflow = letters.findIndex((letter) => {
    used += stringWidth(letter);
    return used > width;
  });
  return overflow === -1 ? [...letters] : letters.slice(0, overflow);
}
