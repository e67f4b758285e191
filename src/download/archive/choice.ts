import { Filter } from '../../sources/filter.js';
import type { Choice } from '../../unpack/tree/chooser.js';
import type { Extraction } from './extraction.js';

/** The patterns are those of `include`. As for tar, one that matches a folder takes all that is in it. */
export function choiceOf({ stripComponents, members }: Extraction, maxSize: number): Choice {
  const matchers = members.map((pattern) => {
    const folder = pattern.replace(/\/$/, '');
    const filter = new Filter({ include: [pattern, `${folder}/`] });
    return { pattern, takes: (path: string) => filter.takes(path) };
  });
  return { stripComponents, members: matchers, maxSize };
}
