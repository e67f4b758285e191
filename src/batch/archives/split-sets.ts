import { posix } from 'node:path';
import { asRangefetchError, RangefetchError } from '../../api/errors.js';
import type { Entry, Outcome } from '../../api/results.js';
import { excerpt } from '../../text/printable.js';
import { firstGap, type Part, partOf, pathAt } from '../../unpack/parts.js';
import { redactUrl } from '../../url/url.js';
import { placementOf } from '../placement.js';
import type { Names } from '../plan/names.js';
import { shareOf } from '../plan/shard.js';
import { type Batch, withOwnExtract } from '../task.js';
import { type ListedPart, SplitSet } from './split-set.js';

/** Takes the parts of split archives out of a list. Only its end shows that a set is complete, so they are fetched last. */
export class SplitSets {
  /** The entries whose files were only parts, and are gone. */
  readonly spent: number[] = [];
  readonly #batch: Batch;
  readonly #names: Names;
  readonly #isOurs: (id: string) => boolean;
  readonly #sets = new Map<string, ListedPart[]>();

  constructor(batch: Batch, names: Names) {
    this.#batch = batch;
    this.#names = names;
    this.#isOurs = shareOf(batch.options.shard);
  }

  /** False for an entry that is no part. */
  take(entry: Entry): boolean {
    try {
      if (entry.error) return false;
      const task = { ...placementOf(entry, this.#batch.folder.dir), entry };
      const part = partOf(task.wanted) ?? this.#lastVolume(task.wanted);
      if (!part) return false;
      const set = this.#sets.get(part.stem) ?? [];
      this.#sets.set(part.stem, set);
      set.push({ ...part, task });
      if (this.#isOurs(part.stem)) this.#batch.totals?.expect(entry);
      return true;
    } catch {
      // The planner reports it.
      return false;
    }
  }

  /** Each entry gets an outcome, and those of one set share their fate. */
  async *run(): AsyncGenerator<Outcome> {
    for (const [stem, listed] of this.#sets) {
      if (!this.#isOurs(stem)) continue;
      const parts = [...new Map(listed.map((part) => [part.index, part])).values()].sort((a, b) => a.index - b.index);
      try {
        assertComplete(parts, listed);
        const set = new SplitSet(withOwnExtract(this.#batch, (parts[0] as ListedPart).task.entry), this.#names, parts);
        const outcomes = await set.run();
        this.spent.push(...set.spent);
        for (const { index, task } of listed)
          yield { ...(outcomes[parts.findIndex((part) => part.index === index)] as Outcome), entry: task.entry };
      } catch (caught) {
        const error = asRangefetchError(caught);
        if (error.code === 'ABORTED') throw error;
        for (const { task } of listed) yield { status: 'failed', url: redactUrl(task.url), entry: task.entry, error };
        if (error.code === 'NO_SPACE') throw error;
      }
    }
  }

  #lastVolume(path: string): Part | undefined {
    const stem = path.slice(0, -'ip'.length);
    return /\.zip$/i.test(path) && this.#sets.has(stem)
      ? { archive: path, stem, counter: '', index: Infinity }
      : undefined;
  }
}

function assertComplete(parts: ListedPart[], listed: ListedPart[]): void {
  const [first] = parts as [ListedPart];
  const refuse = (what: string, hint: string): never => {
    const message = `The split archive ${excerpt(posix.basename(first.archive))} ${what}.`;
    throw new RangefetchError('BAD_ARCHIVE', message, { hint: `Nothing was fetched. ${hint}` });
  };
  const ids = new Set(parts.map(({ task }) => task.id));
  const twin = listed.find(({ task }) => !ids.has(task.id));
  if (twin) refuse(`has two parts named ${excerpt(pathAt(twin, twin.index))}`, 'Give each set its own folder.');
  const gap = firstGap(parts.filter(({ index }) => index < Infinity));
  if (gap) refuse(`lacks its part ${excerpt(gap)}`, 'List all its parts, or leave out --extract.');
  if (/\.z$/i.test(first.stem) && parts.at(-1)?.index !== Infinity)
    refuse(`lacks its last part, ${excerpt(first.archive)}`, 'List that after the others.');
}
