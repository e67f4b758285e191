/** One way to authenticate that a server offers. The scheme and the parameters' names are in lower case. */
export interface Challenge {
  scheme: string;
  parameters: Map<string, string>;
}

// A word with a value is a parameter, and one without starts a challenge. Base64 with padding passes for a parameter.
const PART = /([^\s,="]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?/g;

/** Reads `WWW-Authenticate`, where commas separate both challenges and their parameters (RFC 9110, section 11.6.1). */
export function parseChallenges(header = ''): Challenge[] {
  const challenges: Challenge[] = [];
  for (const { 1: word = '', 2: quoted, 3: bare, index } of header.matchAll(PART)) {
    const value = quoted?.replace(/\\(.)/g, '$1') ?? bare;
    if (value !== undefined) challenges.at(-1)?.parameters.set(word.toLowerCase(), value);
    else if (challenges.length === 0 || header.slice(0, index).trimEnd().endsWith(',')) {
      challenges.push({ scheme: word.toLowerCase(), parameters: new Map() });
    }
  }
  return challenges;
}
