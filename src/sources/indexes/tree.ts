import { asRangefetchError, RangefetchError } from '../../api/errors.js';
import type { ListedFile, SourceResponse } from '../../api/source.js';
import { MiB } from '../../text/units.js';
import { Endings } from './endings.js';
import { isAlike, isListing, judge, type Verdict, worthTaking } from './evidence.js';
import { Kinds } from './kinds.js';
import type { Link } from './link.js';
import { assertShallow, isLoop, namesIn, TooDeep, type Trail } from './loops.js';
import { faultError, Misses } from './misses.js';
import type { Look, Page } from './page.js';
import type { Answer, Site } from './site.js';
import { Strays } from './strays.js';

const PAGES_AT_ONCE = 16;
/** Of pages whose files have not been taken yet. A large one that would go beyond it is read again later, alone. */
const HELD_BYTES = 32 * MiB;

/** A page to read: the first of a folder, or a further one. */
interface Visit {
  folder: Link;
  url: string;
  /** The listing that led to it. */
  from?: Look;
  above?: Trail;
  /** What the folder's earlier pages had. */
  earlier?: { urls: Set<string>; keys: Set<string>; trail: Trail };
}

/** The files of a page, and its size. */
interface Harvest {
  files: Link[];
  bytes: number;
}

/** Walks the folders below a start, several at once, and ends with an error if it has missed any content. */
export class Tree {
  readonly #site: Site;
  readonly #wants: (path: string) => boolean;
  readonly #kinds: Kinds;
  readonly #misses: Misses;
  readonly #endings = new Endings();
  readonly #strays = new Strays();
  /** The deepest go first, so that few wait. */
  readonly #waiting: Visit[] = [];
  readonly #waitingForRoom: Visit[] = [];
  readonly #folders = new Set<string>(['']);
  /** Where queries name the folders, a file that every page links to would be saved in each without this. */
  readonly #urlsTaken = new Set<string>();
  /** The start, if nothing but its links has shown it to be a listing. */
  #unproven: Look | undefined;
  #heldBytes = 0;

  constructor(site: Site, wants: (path: string) => boolean) {
    this.#site = site;
    this.#wants = wants;
    this.#kinds = new Kinds(site, wants);
    this.#misses = new Misses(wants);
  }

  async *walk(start: Link, page: Page, verdict: Verdict): AsyncGenerator<ListedFile> {
    const reading = new Map<object, Promise<[object, Harvest | RangefetchError]>>();
    const begin = (work: Promise<Harvest>): void => {
      const ended = work.catch(asRangefetchError).then((result): [object, typeof result] => [work, result]);
      reading.set(work, ended);
    };
    if (verdict === 'links') this.#unproven = page.look;
    begin(this.#take({ folder: start, url: start.url }, page, verdict).then((files) => ({ files, bytes: 0 })));
    while (reading.size > 0) {
      const [work, harvest] = await Promise.race(reading.values());
      reading.delete(work);
      if (harvest instanceof RangefetchError) throw harvest;
      const room = PAGES_AT_ONCE - reading.size;
      for (const visit of this.#waiting.splice(Math.max(0, this.#waiting.length - room))) begin(this.#read(visit));
      for (const { url, path } of harvest.files) yield { url, path };
      // The race holds on to its winner until the slowest page has come.
      harvest.files = [];
      this.#heldBytes -= harvest.bytes;
      if (reading.size > 0) continue;
      const visit = this.#waitingForRoom.pop();
      if (visit) begin(this.#read(visit));
      else if (!this.#strays.isEmpty) begin(this.#takeStrays());
    }
    for (const path of this.#endings.cut()) this.#misses.folder(path, faultError('cut'));
    this.#misses.assertNone();
  }

  /** One closed folder is no reason to leave the others. An outage is, since it has been waited out already. */
  async #read(visit: Visit): Promise<Harvest> {
    const { folder, url } = visit;
    let bytes = 0;
    const parse = (response: SourceResponse): Answer | undefined => {
      this.#heldBytes -= bytes;
      const { length } = response.body;
      const fits = length <= MiB || this.#heldBytes === 0 || this.#heldBytes + length <= HELD_BYTES;
      bytes = fits ? length : 0;
      this.#heldBytes += bytes;
      return fits ? this.#site.answerOf(response, folder, url) : undefined;
    };
    try {
      let answer = await this.#site.ask(url, parse);
      if (answer && 'page' in answer && this.#endings.looksCut(answer.page)) answer = await this.#site.ask(url, parse);
      return { files: await this.#takeAnswer(visit, answer), bytes };
    } catch (thrown) {
      const error = asRangefetchError(thrown);
      const isRefusal = error.code === 'HTTP_STATUS' || error.code === 'BAD_RESPONSE';
      if (error.transient || !isRefusal || error instanceof TooDeep) throw error;
      if (!folder.isMenu || (error.status && error.status !== 404)) this.#misses.folder(folder.path, error);
      return { files: [], bytes };
    }
  }

  async #takeAnswer(visit: Visit, answer: Answer | undefined): Promise<Link[]> {
    if (!answer) this.#waitingForRoom.push(visit);
    else if ('alias' in answer) this.#enter(answer.alias, visit.from, visit.above);
    else if ('page' in answer) return this.#take(visit, answer.page, judge(answer.page, visit.from));
    else if (visit.earlier) throw faultError('other');
    else return [visit.folder];
    return [];
  }

  /** Queues the folders of a page, and returns its files. */
  async #take(visit: Visit, page: Page, verdict: Verdict): Promise<Link[]> {
    const { folder, above, earlier } = visit;
    const { look, links } = page;
    const trail = earlier?.trail ?? { folder, names: namesIn(page), above };
    if (!isListing(verdict)) {
      if (folder.isMenu) return [];
      this.#misses.folder(folder.path, faultError(verdict, look));
      if (verdict === 'other') this.#strays.hold(worthTaking(page), look);
      return [];
    }
    if (!earlier && (await isLoop(this.#site, trail, page))) throw faultError('loop');
    if (this.#unproven && visit.from === this.#unproven && !isAlike(look, this.#unproven)) {
      this.#misses.folder('', faultError('other', this.#unproven));
      this.#unproven = undefined;
    }
    this.#endings.note(folder.path, page);
    this.#strays.hold(links.others, look);
    for (const link of links.unfollowed) this.#misses.link(folder.path, link);
    const own = earlier ? links.own.filter(({ key }) => !earlier.keys.has(key)) : links.own;
    if (own.length === 0 && links.own.length > 0) throw faultError('circle');
    this.#turnPage(visit, page, trail);
    const isFirst = (link: Link): boolean => link.isQueried || isNew(this.#urlsTaken, link.url);
    return this.#sort(links.isByQuery ? own.filter(isFirst) : own, look, trail);
  }

  #turnPage(visit: Visit, { links, look }: Page, trail: Trail): void {
    const earlier = visit.earlier ?? { urls: new Set([visit.url]), keys: new Set<string>(), trail };
    for (const { key } of links.next ? links.own : []) earlier.keys.add(key);
    // Some servers offer a next page for ever, and only an empty one shows the end.
    if (!links.next || (visit.earlier && links.own.length === 0) || !isNew(earlier.urls, links.next)) return;
    this.#waiting.push({ ...visit, url: links.next, from: look, earlier });
  }

  async #sort(links: Link[], from: Look, trail?: Trail): Promise<Link[]> {
    this.#strays.noteListed(links);
    const { files, folders, unclear } = await this.#kinds.sort(links, from);
    for (const folder of folders.toReversed()) this.#enter(folder, from, trail);
    for (const { link, error } of unclear) if (this.#wants(`${link.path}/`)) this.#misses.folder(link.path, error);
    return files;
  }

  #enter(folder: Link, from: Look | undefined, above: Trail | undefined): void {
    if (folder.isQueried) this.#misses.reached(new URL(folder.url));
    if (!isNew(this.#folders, folder.key) || !this.#wants(`${folder.path}/`)) return;
    assertShallow(folder);
    this.#waiting.push({ folder, url: folder.url, from, above });
  }

  async #takeStrays(): Promise<Harvest> {
    const files: Link[][] = [];
    for (const { links, from } of this.#strays.release()) files.push(await this.#sort(links, from));
    return { files: files.flat(), bytes: 0 };
  }
}

function isNew(known: Set<string>, value: string): boolean {
  return known.size < known.add(value).size;
}
