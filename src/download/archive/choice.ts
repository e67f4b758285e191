import { compileGlob } from '../../sources/glob.js';
import type { Choice } from '../../unpack/tree/chooser.js';
import type { Extraction } from './extraction.js';

/** The patterns are those of `include`. As for tar, one that matches a folder takes all that is in it. */
export function choiceOf({ stripComponents, members }: Extraction, maxSize: number): Choice {
  const matchers = members.map((pattern) => {
    const globs = [pattern, `${pattern.replace(/\/$/, '')}/`].map(compileGlob);
    return { pattern, takes: (path: string) => globs.some(({ matches }) => matches(path)) };
  });
  return { stripComponents, members: matchers, maxSize };
}
