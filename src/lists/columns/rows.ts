import { invalidInput } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import type { ListContext } from '../list-context.js';
import { EVIDENCE } from './attributes.js';
import { FileReader } from './file-reader.js';
import { algorithmOf, type FileColumns, type Plan, planOf } from './plan.js';
import { type Heading, labelOf, type Profile, profilesOf, textOf } from './profile.js';

type Row = readonly unknown[];

const MOST_REVISIONS = 20;
export const MOST_COLUMNS = 10_000;

/** Makes entries of the rows of a table, or of JSON records that have the same keys. */
export class Rows {
  readonly #heading: Heading;
  readonly #context: ListContext;
  readonly #sample: Row[];
  #readers: FileReader[] | undefined;
  /** The columns that have had no value yet, and so are still to be judged. */
  #empty: number[] = [];
  /** The columns of no use that the user has yet to hear of. */
  #unused: Profile[] = [];
  #revisions = 0;

  constructor(heading: Heading, sample: readonly Row[], context: ListContext) {
    if (heading.titles.length > MOST_COLUMNS) throw invalidInput('The list has over 10,000 columns.');
    this.#heading = heading;
    this.#sample = [...sample];
    this.#context = context;
  }

  entriesOf(row: Row, line: number): Entry[] {
    const readers = this.#readersFor(row);
    if (this.#unused.some(({ at }) => textOf(row[at]))) this.#tellUnused(row);
    const [only] = readers;
    if (only && readers.length === 1) return only.entriesOf(row, line);
    const entries = readers.flatMap((reader) => (reader.isIn(row) ? reader.entriesOf(row, line) : []));
    return entries.length > 0 ? entries : [{ url: '', line, error: invalidInput('The entry has no URL.') }];
  }

  #readersFor(row: Row): FileReader[] {
    if (this.#readers && !this.#empty.some((at) => textOf(row[at]))) return this.#readers;
    if (this.#readers || this.#sample.length === 0) this.#sample.push(row);
    try {
      return this.#plan();
    } catch (error) {
      // Once entries have gone out, a late column that would raise a doubt stays among the ignored.
      if (!this.#readers) throw error;
      this.#empty = [];
      return this.#readers;
    }
  }

  #plan(): FileReader[] {
    const profiles = profilesOf(this.#heading, this.#sample, this.#context);
    const plan = planOf(profiles, !this.#heading.scope, this.#context);
    const used = new Set(plan.files.flatMap(columnsOf));
    this.#unused = profiles.filter((profile) => !used.has(profile));
    const empty = ++this.#revisions < MOST_REVISIONS ? profiles.filter(({ filled }) => filled.length === 0) : [];
    this.#empty = empty.map(({ at }) => at);
    if (this.#context.choices || !isPlain(plan)) for (const file of plan.files) this.#context.explain(describe(file));
    this.#readers = plan.files.map((file) => new FileReader(file, plan.isTitled, this.#context));
    return this.#readers;
  }

  #tellUnused(row: Row): void {
    for (const profile of this.#unused)
      if (textOf(row[profile.at])) this.#context.ignore(profile.title || labelOf(profile));
    this.#unused = this.#unused.filter(({ at }) => !textOf(row[at]));
  }
}

function columnsOf({ links, attributes, algorithms }: FileColumns): (Profile | undefined)[] {
  return [...links, ...attributes.map(({ profile }) => profile), algorithms];
}

/** Whether every column is just what its title says. */
function isPlain({ files, isTitled }: Plan): boolean {
  const isStated = ({ links, attributes }: FileColumns): boolean =>
    links.every(({ standard }) => standard.rank === 0) &&
    attributes.every(({ evidence }) => evidence === EVIDENCE.title);
  return isTitled && files.every(isStated);
}

/** As in "URL from 'File download URL', MD5 from 'md5sum'". */
function describe({ links, attributes, algorithms }: FileColumns): string {
  const parts = attributes.flatMap(({ profile, field }) => {
    const algorithm = algorithms ? undefined : algorithmOf(profile);
    const role = field === 'checksums' ? (algorithm?.toUpperCase() ?? 'hash') : field;
    return profile.filled.length > 0 ? `${role} from ${labelOf(profile)}` : [];
  });
  return [`URL from ${links.map(labelOf).join(' or ')}`, ...parts].join(', ');
}
