import type { Signal } from '../../async/abort.js';
import type { Algorithm } from '../../integrity/checksum.js';
import { type Disk, type FileInfo, readAt } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import type { ContentCheck } from '../content/content-check.js';
import { contentOf, SNIFFED_BYTES } from '../content/sniff.js';
import { hashFile } from '../hash-file.js';
import { servedVersion } from '../proof.js';
import type { Opening } from '../requests/opener.js';
import type { Requester } from '../requests/requester.js';
import { compareHead, compareSamples } from '../sameness/file-samples.js';
import { type Decision, decide, type Facts } from './decide.js';

/** Those of aria2 and axel. One beside a file means that it has holes. */
const CONTROL_SUFFIXES = ['.aria2', '.st'];

/** The server's first response for `url`, and the way to ask for more. */
export interface Answered {
  url: URL;
  opening: Opening;
  check: ContentCheck;
  requester: Requester;
}

export interface Reader {
  disk: Disk;
  signal: Signal | undefined;
  /** Told before all of a file is read. */
  onHash?: () => void;
}

/** A file that has the name already. It gathers the facts that `decide` asks for. */
export class Occupant {
  readonly path: string;
  readonly info: FileInfo;
  readonly #reader: Reader;
  readonly #hashes: NonNullable<Facts['hashes']> = {};

  constructor(path: string, info: FileInfo, reader: Reader) {
    this.path = path;
    this.info = info;
    this.#reader = reader;
  }

  /**
   * Asks for nothing but the server, if it has not answered, or the download. Throws if the answer is a page or a note,
   * for which no good file is given up.
   */
  async judge(known: Omit<Facts, 'file'>, answered?: Answered): Promise<Decision> {
    const facts: Facts = { ...known, file: this.info, hashes: this.#hashes };
    const file = { size: this.info.size, read: (position: number, length: number) => this.#read(position, length) };
    for (;;) {
      const decision = decide(facts);
      const need = decision.action === 'ask' ? decision : undefined;
      if (need?.for === 'hash') {
        await this.hash(need.algorithm);
      } else if (need?.for === 'server' && answered) {
        const { version, digest } = answered.opening;
        const served = servedVersion(answered.opening, answered.url);
        facts.answer = { size: version.size, digest, served, head: await compareHead(file, answered.opening) };
      } else if (need?.for === 'samples' && answered) {
        if (facts.carriesOn && (await this.#hasControlFile())) facts.samples = 'holes';
        else if (facts.answer?.head === 'differs') facts.samples = 'differs';
        else facts.samples = await compareSamples(file, answered.opening, answered.requester);
      } else {
        if (facts.answer && answered && !facts.wanted.checksum) await this.#vet(decision, facts, answered);
        return decision;
      }
    }
  }

  async hash(algorithm: Algorithm): Promise<string> {
    const { disk, signal, onHash } = this.#reader;
    if (this.#hashes[algorithm] === undefined) onHash?.();
    this.#hashes[algorithm] ??= await hashFile(disk, this.path, algorithm, signal);
    return this.#hashes[algorithm];
  }

  async #vet({ action }: Decision, { recorded }: Facts, { opening, check }: Answered): Promise<void> {
    const start = await this.#read(0, SNIFFED_BYTES);
    // An earlier release may have saved the very page that is still being served.
    if (action === 'keep') return check.inspect(start, opening);
    const { etag, type } = recorded?.owner === 'this' ? recorded.saved.served : {};
    const held = { size: this.info.size, content: contentOf(start, opening.version.encoding), etag, type };
    if (held.content) await check.challenge(held, opening, 'The file that is there was left alone.');
  }

  #read(position: number, length: number): Promise<Buffer> {
    return readAt(this.#reader.disk, this.path, Buffer.allocUnsafe(length), position).catch(failsTo('read', this.path));
  }

  async #hasControlFile(): Promise<boolean> {
    const looks = CONTROL_SUFFIXES.map((suffix) =>
      this.#reader.disk.stat(this.path + suffix, 'no-follow').catch(() => {}),
    );
    return (await Promise.all(looks)).some(Boolean);
  }
}
