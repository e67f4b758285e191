import { asRangefetchError, RangefetchError } from '../../api/errors.js';
import type { ListedFile, SourceResponse } from '../../api/source.js';
import { MiB } from '../../text/units.js';
import { Endings } from './endings.js';
import { isAlike, isListing, judge, type Verdict, worthTaking } from './evidence.js';
import { Kinds } from './kinds.js';
import { type Link, nameIn } from './link.js';
import { assertShallow, isLoop, namesIn, TooDeep, type Trail } from './loops.js';
import { faultError, Misses } from './misses.js';
import { INDEX_FILE } from './names.js';
import type { Look, Page } from './page.js';
import { type Answer, needsBody, type Site } from './site.js';

const PAGES_AT_ONCE = 16;
/** Of pages whose files have not been taken yet. A large one that would go beyond it is read again later, alone. */
const HELD_BYTES = 32 * MiB;

/** A link to ask the server about. */
interface Visit {
  link: Link;
  /** The listing that led to it. */
  from?: Look;
  above?: Trail;
  /** A page of the folder after its first. */
  further?: { url: string; trail: Trail };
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
  readonly #misses: Misses;
  readonly #kinds = new Kinds();
  readonly #endings = new Endings();
  /** The deepest go first, so that few wait. */
  readonly #waiting: Visit[] = [];
  readonly #waitingForRoom: Visit[] = [];
  readonly #waitingForSamples: Visit[] = [];
  /** Links into another folder than their page's. They go last, since that folder's own page says more about them. */
  readonly #strays = new Map<string, Visit>();
  /** The keys of all links, and the URLs of further pages and of files that no path places. */
  readonly #seen = new Set<string>(['']);
  /** The start, if nothing but its links has shown it to be a listing. */
  #unproven: Look | undefined;
  #heldBytes = 0;

  constructor(site: Site, wants: (path: string) => boolean) {
    this.#site = site;
    this.#wants = wants;
    this.#misses = new Misses(wants);
  }

  async *walk(start: Link, page: Page, verdict: Verdict): AsyncGenerator<ListedFile> {
    const reading = new Map<object, Promise<[object, Harvest | RangefetchError]>>();
    const begin = (work: Promise<Harvest>): void => {
      const ended = work.catch(asRangefetchError).then((result): [object, typeof result] => [work, result]);
      reading.set(work, ended);
    };
    if (verdict === 'links') this.#unproven = page.look;
    begin(this.#take({ link: start }, page, verdict).then((files) => ({ files, bytes: 0 })));
    while (reading.size > 0) {
      const [work, harvest] = await Promise.race(reading.values());
      reading.delete(work);
      if (harvest instanceof RangefetchError) throw harvest;
      const room = PAGES_AT_ONCE - reading.size;
      for (const visit of this.#waiting.splice(Math.max(0, this.#waiting.length - room))) begin(this.#read(visit));
      // The race holds on to its winner until the slowest page has come.
      for (const { url, path } of harvest.files.splice(0)) yield { url, path };
      this.#heldBytes -= harvest.bytes;
      const rest = reading.size === 0 && this.#takeWhatWaits();
      if (rest) begin(rest);
    }
    for (const path of this.#endings.cut()) this.#misses.folder(path, faultError('cut'));
    this.#misses.assertNone();
  }

  /** For when no page is being read. */
  #takeWhatWaits(): Promise<Harvest> | undefined {
    const large = this.#waitingForRoom.pop();
    if (large) return this.#read(large);
    if (this.#waitingForSamples.length + this.#strays.size === 0) return undefined;
    const sampled = this.#waitingForSamples.splice(0);
    const files = this.#kinds.hidesFolders ? this.#sort(sampled) : sampled.map(({ link }) => link);
    const strays = [...this.#strays.values()].filter(({ link }) => this.#isNew(link.key));
    this.#strays.clear();
    return Promise.resolve({ files: files.concat(this.#sort(strays)), bytes: 0 });
  }

  async #read(visit: Visit): Promise<Harvest> {
    const { link, further } = visit;
    const url = further?.url ?? link.url;
    let bytes = 0;
    const parse = (response: SourceResponse): Answer | undefined => {
      this.#heldBytes -= bytes;
      const { length } = response.body;
      const fits = length <= MiB || this.#heldBytes === 0 || this.#heldBytes + length <= HELD_BYTES;
      bytes = fits ? length : 0;
      this.#heldBytes += bytes;
      return fits ? this.#site.answerOf(response, link, url) : undefined;
    };
    const ask = () => this.#site.ask(url, parse, (start) => needsBody(start, link));
    try {
      let answer = await ask();
      if (answer && 'page' in answer && answer.isFolder && this.#endings.looksCut(answer.page)) answer = await ask();
      return { files: await this.#takeAnswer(visit, answer), bytes };
    } catch (thrown) {
      return { files: this.#putAside(link, asRangefetchError(thrown)), bytes };
    }
  }

  /** One closed folder is no reason to leave the others. An outage is, since it has been waited out already. */
  #putAside(link: Link, error: RangefetchError): Link[] {
    const { code, status, transient } = error;
    if (code === 'ABORTED' || code === 'UNEXPECTED' || error instanceof TooDeep) throw error;
    // As a file it fails by itself, and can be tried again by itself.
    if (code !== 'BAD_RESPONSE' && this.#kinds.isLikelyFile(link)) return [link];
    if (link.looksLikeFolder && (transient || (code !== 'HTTP_STATUS' && code !== 'BAD_RESPONSE'))) throw error;
    if (!link.isMenu || transient || (link.looksLikeFolder && status && status !== 404)) {
      this.#misses.folder(link.path, error);
    }
    return [];
  }

  async #takeAnswer(visit: Visit, answer: Answer | undefined): Promise<Link[]> {
    const { link, from, further } = visit;
    if (!answer) {
      this.#waitingForRoom.push(visit);
      return [];
    }
    if ('file' in answer) {
      if (further) throw faultError('other');
      return [link];
    }
    if ('alias' in answer) return this.#isNew(answer.alias.key) ? this.#sort([{ ...visit, link: answer.alias }]) : [];
    if (INDEX_FILE.test(nameIn(link.path)) && !link.looksLikeFolder && !link.isMenu) {
      // A script that draws a listing may list itself, and its answer is then that listing, not its file.
      return answer.page.look.hrefs === from?.hrefs ? [] : [link];
    }
    const verdict = judge(answer.page, from);
    if (answer.isFolder || isListing(verdict)) this.#kinds.hidesFolders ||= !link.looksLikeFolder && !link.isMenu;
    else if (verdict !== 'login' && !link.isQueried && this.#kinds.isLikelyFile(link)) return [link];
    if (!link.looksLikeFolder && !this.#wants(`${link.path}/`)) return [];
    return this.#take(visit, answer.page, verdict);
  }

  /** Queues what a folder's page leads to, and returns its files. */
  async #take({ link: folder, from, above, further }: Visit, page: Page, verdict: Verdict): Promise<Link[]> {
    const { look, links } = page;
    if (!isListing(verdict)) {
      if (folder.isMenu) return [];
      if (verdict === 'other') this.#holdStrays(worthTaking(page), look);
      this.#misses.folder(folder.path, faultError(verdict, look));
      return [];
    }
    assertShallow(folder);
    const trail = further?.trail ?? { folder, names: namesIn(page), above };
    if (!further && (await isLoop(this.#site, trail, page))) throw faultError('loop');
    if (this.#unproven && from === this.#unproven && !isAlike(look, this.#unproven)) {
      this.#misses.folder('', faultError('other', this.#unproven));
      this.#unproven = undefined;
    }
    this.#endings.note(folder.path, page);
    this.#holdStrays(links.others, look);
    for (const link of links.unfollowed) this.#misses.link(folder.path, link);
    const own = links.own.filter(({ key }) => this.#isNew(key));
    // Some servers offer a next page for ever, and only an empty one shows the end.
    if (further && links.own.every(({ isMenu }) => isMenu)) return [];
    if (further && own.length === 0) throw faultError('circle');
    if (links.next) this.#seen.add(further?.url ?? folder.url);
    if (links.next && this.#isNew(links.next)) {
      const link = { ...folder, looksLikeFolder: true, isMenu: false };
      this.#waiting.push({ link, from: look, further: { url: links.next, trail } });
    }
    // Where queries name the folders, a file that every page links to would be saved in each.
    const taken = links.isByQuery ? own.filter((link) => link.isQueried || this.#isNew(link.url)) : own;
    return this.#sort(taken.map((link) => ({ link, from: look, above: trail })));
  }

  #holdStrays(links: Link[], from: Look): void {
    for (const link of links) {
      const isBetter = this.#strays.get(link.key)?.link.isMenu ?? true;
      if (isBetter && !this.#seen.has(link.key)) this.#strays.set(link.key, { link, from });
    }
  }

  /** Queues the links that have to be asked about, and returns the others, which are files. */
  #sort(visits: Visit[]): Link[] {
    const files: Link[] = [];
    const asked: Visit[] = [];
    this.#kinds.note(visits.map(({ link }) => link));
    for (const visit of visits) {
      const { link } = visit;
      const plan = this.#kinds.planFor(link);
      if (link.isQueried) this.#misses.reached(new URL(link.url));
      if (plan === 'file') files.push(link);
      else if (plan === 'wait') this.#waitingForSamples.push(visit);
      else if (this.#wants(`${link.path}/`) || (!link.looksLikeFolder && this.#wants(link.path))) asked.push(visit);
    }
    for (const visit of asked.reverse()) this.#waiting.push(visit);
    return files;
  }

  #isNew(keyOrUrl: string): boolean {
    return this.#seen.size < this.#seen.add(keyOrUrl).size;
  }
}
