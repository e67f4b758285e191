import { closestMatch } from 'leven';

/** A hint that names what was probably meant, if any candidate is close to what was typed. */
export function didYouMean(typed: string, candidates: readonly string[]): string | undefined {
  const word = typed.toLowerCase();
  const completion = word.length > 3 ? candidates.find((candidate) => candidate.startsWith(word)) : undefined;
  const meant = completion ?? closestMatch(word, candidates, { maxDistance: 2 });
  return meant && `Did you mean ${meant}?`;
}
