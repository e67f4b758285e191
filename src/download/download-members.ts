import { basename } from 'node:path';
import { idOf } from '../journal/identity.js';
import type { SavedFile } from '../journal/record.js';
import { Unsupported } from '../unpack/errors.js';
import type { ArchiveBytes } from '../unpack/member.js';
import type { Format } from '../unpack/sniff.js';
import type { Unpacked } from '../unpack/unpack.js';
import { savedAsItIs, savedFrom, timeOf } from './archive/archive-file.js';
import type { Extraction } from './archive/extraction.js';
import { Follower, type Following } from './archive/follower.js';
import { watchedRanges } from './archive/from-ranges.js';
import { unpackStream } from './archive/from-stream.js';
import { remoteBytes } from './archive/remote-bytes.js';
import type { Unpacking } from './archive/unpacking.js';
import type { CacheVisit } from './cache/visit.js';
import type { Destination, Target } from './destination/destination.js';
import type { Answered } from './destination/occupant.js';
import { Reservation, type Saved } from './destination/reservation.js';
import type { Download } from './download.js';
import { fillPartial } from './download-file.js';
import { hashFile } from './hash-file.js';
import { servedVersion } from './proof.js';
import { Remote } from './remote.js';
import type { Opening } from './requests/opener.js';
import { supplyFromFile } from './sinks/file-supply.js';

/** Opens the same URL apart from the download, whose life a failure there does not end. */
export type OpenApart = (signal: AbortSignal) => Promise<Remote>;

/** Fills the folder that is reserved for an archive, and publishes it. Each method takes the bytes from another place. */
export class MemberDownload {
  readonly #download: Download;
  readonly #unpacking: Unpacking;
  readonly #openApart: OpenApart;
  readonly #onFetched: Destination['onFetched'];

  constructor(download: Download, unpacking: Unpacking, openApart: OpenApart, onFetched: Destination['onFetched']) {
    this.#download = download;
    this.#unpacking = unpacking;
    this.#openApart = openApart;
    this.#onFetched = onFetched;
  }

  /** The usual way: the archive is an ordinary partial, and is unpacked behind its hash. */
  async fromPartial(target: Target, destination: Destination, answered: Answered, visit?: CacheVisit): Promise<Saved> {
    const { runtime: store, settings, report, cancellation } = this.#download;
    const { opening, check } = answered;
    const { keepArchive } = settings.extraction as Extraction;
    // An archive that is not to be kept is no reason to touch another file of its name.
    const ifExists = !keepArchive ? 'rename' : settings.ifExists === 'skip' ? 'verify' : settings.ifExists;
    const saving = { store, settings: { ...settings, ifExists }, report, cancellation };
    await using reservation = new Reservation(destination, saving);
    const there = await reservation.settle(target, answered);
    report.savingTo(this.#unpacking.path);
    if (there) return await this.fromCopy(there.path, savedFrom({ ...there, opening }, answered.url));

    await using follower = this.#followerOf(basename(target.path), timeOf(opening), opening);
    const { proof, resumedBytes } = await fillPartial(this.#download, reservation, opening, check, follower);
    this.#onFetched?.();
    const { commit } = servedVersion(opening, answered.url);
    await visit?.add({ ...proof, path: reservation.partial.path, commit }, target.checksum !== undefined);
    const unpacked = await this.#finish(follower).catch(async (error: unknown) => {
      if (error instanceof Unsupported) throw savedAsItIs(error, (await reservation.publish(proof, 0)).path);
      throw error;
    });
    const archive = keepArchive ? (await reservation.publish(proof, resumedBytes)).path : undefined;
    const spent = keepArchive ? [] : [basename(reservation.partial.path)];
    const release = keepArchive ? undefined : () => reservation.drop();
    return await this.#publish(unpacked, savedFrom(proof, answered.url), { spent, release, resumedBytes, archive });
  }

  /** An archive that was there before stays there. One from the cache goes by another `name`. */
  async fromCopy(path: string, found: SavedFile, name?: string): Promise<Saved> {
    const { runtime, settings, report, cancellation } = this.#download;
    const { size, modified } = found;
    report.savingTo(this.#unpacking.path);
    const file = { ...found };
    // The folder stands for its archive from now on, also in a lock.
    if (settings.hash && !file.checksum) {
      report.phase('checking');
      file.checksum = `sha256:${await hashFile(runtime.disk, path, 'sha256', cancellation.signal)}`;
    }
    report.watchUnpacking(this.#unpacking.totals);
    this.#onFetched?.();
    await using follower = this.#followerOf(name ?? basename(path), modified);
    const real = await runtime.disk.resolveLinks(path);
    follower.connect(await supplyFromFile(runtime.disk, real, { size, pieceSize: 1 }, () => size));
    return await this.#publish(await this.#finish(follower), file, name ? {} : { resumedBytes: size, archive: path });
  }

  /** Only a ZIP's directory and its chosen members are fetched. */
  async fromRanges(name: string, opening: Opening): Promise<Saved> {
    const { url, report, cancellation } = this.#download;
    opening[Symbol.dispose]();
    const remote = await Remote.open(this.#download);
    const { version } = remote;
    const archive = { name, modified: timeOf(opening), bytes: watchedRanges(remote, report) };
    const unpacked = await this.#unpacking.build(archive, cancellation.signal);
    const file = savedFrom({ size: version.size, opening: { ...opening, version } }, url);
    return this.#publish(unpacked, file, { crcOnly: true });
  }

  async fromStream(name: string, format: Format | undefined, answered: Answered): Promise<Saved> {
    const { url, opening } = answered;
    const { signal } = this.#download.cancellation;
    const build = (bytes: ArchiveBytes) => this.#unpacking.build({ name, modified: timeOf(opening), bytes }, signal);
    const isAskedAhead = format === 'zip' && opening.served.isRange;
    if (isAskedAhead) opening.leave();
    const remote = isAskedAhead ? await this.#openApart(signal.abortSignal) : undefined;
    const streaming = unpackStream(this.#download, answered, build, remote && remoteBytes(remote));
    const { unpacked, proof } = await streaming.finally(() => remote?.close());
    return this.#publish(unpacked, savedFrom(proof, url), {});
  }

  async #publish(
    unpacked: Unpacked,
    file: SavedFile,
    more: { spent?: string[]; release?: () => Promise<void>; crcOnly?: true; resumedBytes?: number; archive?: string },
  ): Promise<Saved> {
    const { spent = [], release, crcOnly, resumedBytes = 0, archive } = more;
    const { url, report } = this.#download;
    report.savingTo(this.#unpacking.path);
    report.phase('saving');
    const archives = [{ ...file, id: idOf(url, '') }];
    const saved = await this.#unpacking.publish(unpacked, { archives, spent, release, crcOnly });
    return { ...saved, resumedBytes, extracted: saved.extracted && { ...saved.extracted, archive } };
  }

  #followerOf(name: string, modified: number, opening?: Opening): Follower {
    const { report, cancellation } = this.#download;
    const lookAhead: Following['lookAhead'] = async ({ start, end }, signal) => {
      const remote = await this.#openApart(signal);
      return remote.read(start, end).finally(() => remote.close());
    };
    return new Follower({
      build: (bytes: ArchiveBytes, signal) => this.#unpacking.build({ name, modified, bytes }, signal),
      lookAhead: opening?.served.isRange ? lookAhead : undefined,
      onFailure: (error) => cancellation.fail(error),
      onDoubt: ({ message }) => report.notice('warning', `${message} The download goes on.`),
    });
  }

  async #finish(follower: Follower): Promise<Unpacked> {
    const { report, cancellation } = this.#download;
    report.phase('unpacking');
    return follower.finish(cancellation.signal);
  }
}
