import { createHash } from 'node:crypto';
import { asRangefetchError, RangefetchError } from '../../api/errors.js';
import { excerpt } from '../../text/printable.js';
import { type Link, nameIn } from './link.js';
import type { Page } from './page.js';
import type { Site } from './site.js';

const DEEPEST = 32;
/** How often a listing with files has to come again. Trees of dates or hashes repeat theirs a few times, and then end. */
const REPEATS = 5;

/** A folder that has been read, and the way to it. */
export interface Trail {
  folder: Link;
  /** A hash of the names in it. */
  names: string;
  above: Trail | undefined;
}

/** It ends the walk, since a loop that branches would have billions of folders at that depth. */
export class TooDeep extends RangefetchError {}

export function assertShallow({ path }: Link): void {
  if (path.split('/').length <= DEEPEST) return;
  throw new TooDeep('BAD_RESPONSE', `Folders are nested more than ${DEEPEST} deep, at ${excerpt(path, 120)}/.`, {
    hint: "A link probably leads back to a folder above it. Leave it out with --exclude 'PATH/'.",
  });
}

export function namesIn({ links }: Page): string {
  const hash = createHash('sha256');
  for (const { key } of links.own) hash.update(`${nameIn(key)}\n`);
  return hash.digest('base64');
}

/**
 * Whether `page`, the last on `trail`, is a folder above it once more. The same names do not prove that, so the steps
 * between the two are taken again, to see whether they ever lead anywhere else. No file is fetched meanwhile.
 */
export async function isLoop(site: Site, trail: Trail, page: Page): Promise<boolean> {
  const steps = stepsSinceTwin(trail);
  if (steps.length === 0 || page.links.own.length === 0) return false;
  let [current, depth, hasFiles] = [page, trail.folder.key.split('/').length, false];
  for (let round = 0; depth < DEEPEST && !(hasFiles && round === REPEATS); round++) {
    for (const step of steps) {
      const next = await follow(site, current, step);
      if (!next) return false;
      hasFiles ||= next.links.own.some((link) => !link.looksLikeFolder && !steps.includes(nameIn(link.key)));
      current = next;
      depth++;
    }
    if (namesIn(current) !== trail.names) return false;
  }
  return true;
}

/** The names that lead from the nearest folder with the same listing to this one. */
function stepsSinceTwin(trail: Trail): string[] {
  const steps: string[] = [];
  for (let at = trail; at.above; at = at.above) {
    steps.unshift(nameIn(at.folder.key));
    if (at.above.names === trail.names) return steps;
  }
  return [];
}

async function follow(site: Site, page: Page, step: string): Promise<Page | undefined> {
  const link = page.links.own.find(({ key }) => nameIn(key) === step);
  if (!link) return undefined;
  try {
    const answer = await site.ask(link.url, (response) => site.answerOf(response, link));
    return 'page' in answer ? answer.page : undefined;
  } catch (error) {
    // The walk will come to this folder, and report it.
    if (asRangefetchError(error).transient) throw error;
    return undefined;
  }
}
