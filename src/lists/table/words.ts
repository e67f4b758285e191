import { digitsOf, hashIn, isAlgorithm, isBlank, isMoment, isPath, nameIn, namesFile } from '../columns/looks.js';
import { unquoted } from '../format.js';
import { isLocation } from '../locations.js';

const WORD = /'[^']*'(?!\S)|"[^"]*"(?!\S)|\S+/g;
/** BSD's form of a checksum line. */
const TAGGED_SUM = /^([\w-]{3,12}) ?\((.+)\) ?= ([\da-f]{32,128})$/i;
const MOST_JOINED = 20;
/** A longer line is prose, or not split by spaces. */
const MOST_WORDS = 500;

/**
 * Splits a row at spaces, but for those in quotes, in a URL or in a path. `width` is the table's, if that is known:
 * a row that has more words has a space in a name.
 */
export function splitWords(text: string, width = Infinity): string[] {
  const tagged = TAGGED_SUM.exec(text);
  if (tagged) return tagged.slice(1);
  const words = text.match(WORD) ?? [];
  if (words.length > MOST_WORDS) return [text];
  const cells: string[] = [];
  let excess = words.length - width;
  for (let at = 0; at < words.length; ) {
    const count = 1 + wordsThatBelong(words, at, excess);
    // sha256sum marks binary files with a star.
    cells.push(unquoted(words.slice(at, at + count).join(' ')).replace(/^\*(?=.)/, ''));
    excess -= count - 1;
    at += count;
  }
  return cells;
}

/** How many of the following words are the rest of the one at `at`. */
function wordsThatBelong(words: readonly string[], at: number, excess: number): number {
  const word = words[at] ?? '';
  if (isWhole(word)) return 0;
  const following = words.slice(at + 1, at + 1 + MOST_JOINED);
  const stop = following.findIndex((next) => isWhole(next) || isLocation(next));
  const free = stop < 0 ? following : following.slice(0, stop);
  const toName = free.findIndex(isPath) + 1;
  if (isLocation(word)) {
    const isUnfinished = !word.includes('?') && /^(?!download$|content$|get$|raw$)\D+$/.test(nameIn(word));
    return !namesFile(word) && (isUnfinished || toName <= excess) ? toName : 0;
  }
  if (digitsOf(word) !== undefined || isBlank(word) || isPath(word) || isMoment(word)) return 0;
  return word.includes('/') || toName <= excess ? toName : 0;
}

function isWhole(word: string): boolean {
  return /^["']/.test(word) || isAlgorithm(word) || hashIn(word) !== undefined;
}
