import { basename, dirname, join } from 'node:path';
import { RangefetchError } from '../api/errors.js';
import type { DownloadOptions } from '../api/options.js';
import { suggestedNames } from '../http/file-name.js';
import { idOf } from '../journal/identity.js';
import type { SavedFile } from '../journal/record.js';
import { readAt } from '../storage/disk/disk.js';
import { failsTo } from '../storage/disk/disk-error.js';
import { workPaths } from '../storage/names.js';
import { PieceTable } from '../storage/partial/piece-table.js';
import { printable } from '../text/printable.js';
import { MiB } from '../text/units.js';
import { NoArchive, Unsupported } from '../unpack/errors.js';
import type { ArchiveBytes, Chunks } from '../unpack/member.js';
import { isTarName, mayBeArchive, unpackedName } from '../unpack/names.js';
import { type Format, formatOf, HEAD_BYTES, SUFFIXES } from '../unpack/sniff.js';
import type { Unpacked } from '../unpack/unpack.js';
import { Address } from '../url/address.js';
import type { Extraction } from './archive/extraction.js';
import { Follower, type Following } from './archive/follower.js';
import type { WantedArchive } from './archive/judge-folder.js';
import { lonePlace } from './archive/lone-place.js';
import { PassingBytes } from './archive/passing-bytes.js';
import { remoteBytes } from './archive/remote-bytes.js';
import { existsError, Unpacking } from './archive/unpacking.js';
import type { Checksums } from './checksums.js';
import { ContentCheck } from './content/content-check.js';
import { type Destination, type FolderPlace, fileNameFrom, type Target } from './destination/destination.js';
import { lookAt } from './destination/existing.js';
import { LoneDestination } from './destination/lone-destination.js';
import type { Answered } from './destination/occupant.js';
import { outputOf } from './destination/output.js';
import { Reservation, type Saved } from './destination/reservation.js';
import { Survey } from './destination/survey.js';
import { type Download, pastImpostors } from './download.js';
import { fillPartial, inTurn, saveOnce, saveOpened } from './download-file.js';
import { fill } from './fill.js';
import { algorithmFor, type Proof, servedVersion } from './proof.js';
import { Remote } from './remote.js';
import type { Opening } from './requests/opener.js';
import { supplyFromFile } from './sinks/file-supply.js';
import { Outlet } from './sinks/outlet.js';
import { WindowSink } from './sinks/window-sink.js';

/** For an archive that is not stored. It leaves room for a decoder. */
const WINDOW = 32 * MiB;
const CELLS = 1024;

/** Opens the same URL apart from the download, whose life a failure there does not end. */
export type OpenApart = (signal: AbortSignal) => Promise<Remote>;

/** Unpacks an archive by itself. If another writer has it or its folder, this one waits its turn. */
export async function unpackAlone(
  download: Download,
  options: DownloadOptions,
  checksums: Checksums,
  openApart: OpenApart,
): Promise<Saved> {
  const { url, runtime } = download;
  const place = await lonePlace(runtime.disk, url, options);
  const beside = await outputOf(runtime.disk, { dir: place.given ? dirname(place.given) : options.dir });
  const destination = new LoneDestination(beside, url, checksums, runtime.disk);
  return inTurn(download, () => pastImpostors(download, (each) => unpackOnce(each, destination, place, openApart)));
}

/** One archive's life: open, reserve, transfer and unpack, verify, publish. Rejects with `Busy` too. */
export async function unpackOnce(
  download: Download,
  destination: Destination,
  place: FolderPlace,
  openApart: OpenApart,
): Promise<Saved> {
  await using life = new ArchiveLife(download, destination, place, openApart);
  return await life.run().catch((error: unknown) => life.unpacking.giveUp(download.cancellation.failure ?? error));
}

/** The archive's own file, where it is there already. */
interface Copy extends SavedFile {
  path: string;
  format: Format | Unsupported;
}

class ArchiveLife {
  readonly unpacking: Unpacking;
  readonly #download: Download;
  /** That of the archive, as if it were not to be unpacked. */
  readonly #destination: Destination;
  readonly #place: FolderPlace;
  readonly #extraction: Extraction;
  readonly #openApart: OpenApart;

  constructor(download: Download, destination: Destination, place: FolderPlace, openApart: OpenApart) {
    const { runtime, settings, report, cancellation } = download;
    this.#download = download;
    this.#destination = destination;
    this.#place = place;
    this.#extraction = settings.extraction as Extraction;
    this.#openApart = openApart;
    const notice = report.notice.bind(report);
    const around = { disk: runtime.disk, settings, place, notice, signal: cancellation.signal };
    this.unpacking = new Unpacking({ ...around, extraction: this.#extraction });
  }

  async run(): Promise<Saved> {
    const { url, network, report, terms } = this.#download;
    const guess = this.#destination.guess();
    const settled = await this.#withoutServer(guess);
    if (settled) return settled;

    using opening = await network.opener.open(network.resources, { little: await this.#mayNeedLittle(guess) });
    report.opened(opening.version.size);
    const target = await this.#destination.choose(() => fileNameFrom(suggestedNames(url, opening.response)));
    const name = basename(target.path);
    const check = new ContentCheck({ ...terms, name, checksum: target.checksum });
    const answered = { url, opening, check, requester: network.requester };
    const format = await this.#formatServed(target, opening);
    if (format instanceof Unsupported) return this.#saveAsItIs(target, format, answered);

    const folder = await this.#claimFolder(target);
    report.savingTo(folder);
    const kept = await this.unpacking.reserve(folder, [this.#wanted(target, opening)]);
    if (kept) return this.#withArchive(kept, target, () => this.#save(target, answered, this.#unrecorded()));
    report.watchUnpacking(this.unpacking.totals);
    const copy = await this.#findCopy(target, answered);
    if (copy) return this.#fromCopy(copy);
    if (format === 'zip' && this.#suitsRanges(target, opening)) return this.#fromRanges(name, opening);
    if (!this.#extraction.storeArchive) return this.#fromStream(name, format, answered);
    // A name without a suffix is the folder's.
    const path = target.path === folder ? folder + SUFFIXES[format ?? 'tar'] : target.path;
    return this.#fromPartial({ ...target, path }, path === target.path, answered);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.unpacking.release();
  }

  /** Keeps a folder that is there, or unpacks an archive that is, if no server has to be asked. */
  async #withoutServer(guess: Target & { isFinal: boolean }): Promise<Saved | undefined> {
    const { isAlone, given, last } = this.#place;
    if (!isAlone && last === undefined && !mayBeArchive(guess.path) && !this.#place.hasArchiveUrl) return undefined;
    const folder = given ?? last ?? this.#folderFor(guess);
    const verdict = await this.unpacking.judge(folder, [this.#wanted(guess)]);
    if (verdict.action === 'keep' && (verdict.summary || given)) {
      const kept = await this.unpacking.keep(folder, verdict);
      return this.#withArchive(kept, guess, () => saveOnce(this.#download, this.#unrecorded()));
    }
    if (verdict.action === 'refuse' && (given ?? last) !== undefined) throw existsError(folder, verdict.why);
    const copy = verdict.action === 'ask' ? undefined : await this.#findCopy(guess);
    if (!copy) return undefined;
    if (copy.format instanceof Unsupported) return this.#saveAsItIs(guess, copy.format);
    const kept = await this.unpacking.reserve(await this.#claimFolder(guess), [this.#wanted(guess)]);
    return kept ?? this.#fromCopy(copy);
  }

  /** The usual way: the archive is an ordinary partial, and is unpacked behind its hash. */
  async #fromPartial(target: Target, hasOwnName: boolean, answered: Answered): Promise<Saved> {
    const { runtime: store, settings, report, cancellation } = this.#download;
    const { opening, check } = answered;
    const { keepArchive } = this.#extraction;
    // An archive that is not to be kept is no reason to touch another file of its name.
    const ifExists = !keepArchive ? 'rename' : settings.ifExists === 'skip' ? 'verify' : settings.ifExists;
    const destination = hasOwnName ? this.#destination : this.#unrecorded();
    const saving = { store, settings: { ...settings, ifExists }, report, cancellation };
    await using reservation = new Reservation(destination, saving);
    const there = await reservation.settle(target, answered);
    report.savingTo(this.unpacking.path);
    if (there) return this.#fromCopy({ ...there, ...savedFrom({ ...there, opening }, answered.url) });

    await using follower = this.#followerOf(basename(target.path), timeOf(opening), opening);
    const { proof, resumedBytes } = await fillPartial(this.#download, reservation, opening, check, follower);
    this.#destination.onFetched?.();
    const unpacked = await this.#finish(follower).catch(async (error: unknown) => {
      if (error instanceof Unsupported) throw keptAsItIs(error, (await reservation.publish(proof, 0)).path);
      throw error;
    });
    const archive = keepArchive ? (await reservation.publish(proof, resumedBytes)).path : undefined;
    const spent = keepArchive ? [] : [basename(reservation.partial.path)];
    const release = keepArchive ? undefined : () => reservation.drop();
    return this.#publish(unpacked, savedFrom(proof, answered.url), { spent, release, resumedBytes, archive });
  }

  /** An archive that was there before stays there. */
  async #fromCopy({ path, size, modified, checksum, verifiedBy, served }: Omit<Copy, 'format'>): Promise<Saved> {
    const { runtime, report } = this.#download;
    report.savingTo(this.unpacking.path);
    report.watchUnpacking(this.unpacking.totals);
    this.#destination.onFetched?.();
    await using follower = this.#followerOf(basename(path), modified);
    const real = await runtime.disk.resolveLinks(path);
    follower.connect(await supplyFromFile(runtime.disk, real, { size, pieceSize: 1 }, () => size));
    const unpacked = await this.#finish(follower);
    const file = { size, modified, checksum, verifiedBy, served };
    return this.#publish(unpacked, file, { resumedBytes: size, archive: path });
  }

  /** Only a ZIP's directory and its chosen members are fetched. */
  async #fromRanges(name: string, opening: Opening): Promise<Saved> {
    const { url, report, cancellation } = this.#download;
    opening[Symbol.dispose]();
    const remote = await Remote.open(this.#download);
    report.notice('warning', 'Only members of the ZIP are fetched, so they are checked by their CRCs alone.');
    let [table, fetched] = [new PieceTable(Infinity, 1), 0];
    const onPlanned = (size: number): void => {
      table = new PieceTable(size, Math.ceil((size + 1) / CELLS));
      report.watchSink({ table });
    };
    const onFetched = (size: number): void => {
      fetched += size;
      const whole = fetched === table.size ? table.count : Math.floor(fetched / table.pieceSize);
      for (let index = Math.ceil(table.prefixBytes / table.pieceSize); index < whole; index++) table.add(index, 0);
    };
    report.phase('downloading');
    const bytes = remoteBytes(remote, { onPlanned, onFetched });
    const unpacked = await this.unpacking.build({ name, modified: timeOf(opening), bytes }, cancellation.signal);
    const pinned = { ...opening, version: remote.version };
    return this.#publish(unpacked, savedFrom({ size: remote.version.size, opening: pinned }, url), { crcOnly: true });
  }

  /** The archive passes through a window in memory. */
  async #fromStream(name: string, format: Format | undefined, { url, opening, check }: Answered): Promise<Saved> {
    const { runtime, network, report, cancellation } = this.#download;
    const outlet = new Outlet();
    const hasMirrors = network.resources.length > 1;
    const sink = new WindowSink(outlet, { window: WINDOW, smallestPiece: runtime.smallestPiece, hasMirrors });
    report.watchSink(sink);
    await sink.restart(opening, algorithmFor(check.wanted, opening));
    let filling: Promise<Proof> | undefined;
    // It starts only when a ZIP's directory has been read, since a transfer that waits may hold the only connection.
    async function* chunks(): Chunks {
      filling = fill(sink, opening, check, network, report);
      filling.then(outlet.release.bind(outlet), outlet.fail.bind(outlet));
      for (let chunk = await outlet.next(); chunk; chunk = await outlet.next()) yield chunk;
    }
    const isAskedAhead = format === 'zip' && opening.served.isRange;
    if (isAskedAhead) opening.leave();
    const remote = isAskedAhead ? await this.#openApart(cancellation.signal) : undefined;
    try {
      const bytes = new PassingBytes(chunks(), remote && remoteBytes(remote));
      const unpacked = await this.unpacking.build({ name, modified: timeOf(opening), bytes }, cancellation.signal);
      await bytes.drain();
      return await this.#publish(unpacked, savedFrom(await (filling as Promise<Proof>), url), {});
    } catch (error) {
      if (filling) cancellation.fail(error);
      await filling?.catch(() => {});
      throw error;
    } finally {
      remote?.close();
    }
  }

  /** In a batch, what is no archive is a file like any other. Otherwise the file is saved, and the user is told. */
  async #saveAsItIs(target: Target, reason: Unsupported, answered?: Answered): Promise<Saved> {
    const isExpected = reason instanceof NoArchive && !this.#place.isAlone;
    if (!isExpected && !this.#extraction.storeArchive && answered) throw reason;
    await this.unpacking.release();
    if (!isExpected && (answered?.opening.version.size ?? 0) > WINDOW)
      this.#download.report.notice('warning', `${reason.message} It is being saved as it is.`);
    const saved = await (answered ? this.#save(target, answered) : saveOnce(this.#download, this.#destination));
    if (isExpected) return saved;
    throw keptAsItIs(reason, saved.path);
  }

  async #save(target: Target, { opening }: Answered, destination = this.#destination): Promise<Saved> {
    const { runtime: store, settings, report, cancellation } = this.#download;
    await using reservation = new Reservation(destination, { store, settings, report, cancellation });
    return await saveOpened(this.#download, reservation, target, opening);
  }

  /** A folder that is there does not excuse an archive that is to be kept and is not. */
  async #withArchive(kept: Saved, { path }: Target, save: () => Promise<Saved>): Promise<Saved> {
    if (!this.#extraction.keepArchive || !kept.extracted || path === kept.path) return kept;
    const archive = (await lookAt(this.#download.runtime.disk, path)) ? path : (await save()).path;
    return { ...kept, extracted: { ...kept.extracted, archive } };
  }

  async #publish(
    unpacked: Unpacked,
    file: SavedFile,
    more: { spent?: string[]; release?: () => Promise<void>; crcOnly?: true; resumedBytes?: number; archive?: string },
  ): Promise<Saved> {
    const { spent = [], release, crcOnly, resumedBytes = 0, archive } = more;
    const { url, report } = this.#download;
    report.savingTo(this.unpacking.path);
    report.phase('saving');
    const archives = [{ ...file, id: idOf(url, '') }];
    const saved = await this.unpacking.publish(unpacked, { archives, spent, release, crcOnly });
    return { ...saved, resumedBytes, extracted: saved.extracted && { ...saved.extracted, archive } };
  }

  #followerOf(name: string, modified: number, opening?: Opening): Follower {
    const { report, cancellation } = this.#download;
    const lookAhead: Following['lookAhead'] = async ({ start, end }, signal) => {
      const remote = await this.#openApart(signal);
      return remote.read(start, end).finally(() => remote.close());
    };
    return new Follower({
      build: (bytes: ArchiveBytes, signal) => this.unpacking.build({ name, modified, bytes }, signal),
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

  /** Undefined if too few bytes have come to tell. */
  async #formatServed({ path }: Target, opening: Opening): Promise<Format | Unsupported | undefined> {
    const { isAlone } = this.#place;
    const isNamed = isAlone || mayBeArchive(path) || this.#place.hasArchiveUrl;
    if (!isNamed) return new NoArchive();
    const { bytes, isWhole } = await opening.peek();
    const format = formatOf(bytes, isTarName(path));
    return format instanceof NoArchive && bytes.length < HEAD_BYTES && !isWhole ? undefined : format;
  }

  /** The archive under its own name, if that can be shown to be it. */
  async #findCopy(target: Target, answered?: Answered): Promise<Copy | undefined> {
    const { runtime, settings, report, cancellation } = this.#download;
    const { disk } = runtime;
    const { ifExists } = settings;
    if (ifExists === 'overwrite' || (await lookAt(disk, target.path))?.kind !== 'file') return undefined;
    const reader = { disk, signal: cancellation.signal, onHash: () => report.phase('checking') };
    const survey = new Survey(
      this.#destination,
      { ifExists: ifExists === 'update' ? ifExists : 'verify', continue: false },
      reader,
    );
    const site = await survey.of(target, answered).catch((error: unknown) => {
      if (!(error instanceof RangefetchError) || !['EXISTS', 'DISK'].includes(error.code)) throw error;
    });
    if (site?.decision?.action !== 'keep' || !site.occupant) return undefined;
    const { path, occupant, decision } = site;
    const head = await readAt(disk, path, Buffer.alloc(HEAD_BYTES), 0).catch(failsTo('read', path));
    const { size, modified } = occupant.info;
    const { checksum, verifiedBy, served } = decision;
    return { path, size, modified, checksum, verifiedBy, served, format: formatOf(head, isTarName(path)) };
  }

  /** A checksum that the user gave needs all of the archive. A source's own tells its version, and the server repeats it. */
  #suitsRanges({ checksum }: Target, { served, version, digest }: Opening): boolean {
    const { members, keepArchive, storeArchive } = this.#extraction;
    const { url, report } = this.#download;
    if (keepArchive || (members.length === 0 && storeArchive)) return false;
    const isSources = url instanceof Address && !this.#place.isAlone && digest?.hex === checksum?.hex;
    const hasRanges = served.isRange && version.size < Infinity;
    if (members.length === 0) return hasRanges && !checksum && !digest;
    if (hasRanges && (!checksum || isSources)) return true;
    const why = hasRanges ? 'its checksum is to be checked' : 'the server has no ranges';
    report.notice('warning', `All of the ZIP is fetched, since ${why}.`);
    return false;
  }

  async #mayNeedLittle({ path }: Target): Promise<boolean> {
    const { members, storeArchive } = this.#extraction;
    if ((members.length > 0 || !storeArchive) && !isTarName(path)) return true;
    const folder = this.#place.given ?? this.#place.last ?? this.#folderFor({ path });
    const looks = [path, workPaths(path).partial, folder, workPaths(folder).partial].map((each) =>
      lookAt(this.#download.runtime.disk, each),
    );
    return (await Promise.all(looks)).some(Boolean);
  }

  #folderFor({ path }: Pick<Target, 'path'>): string {
    return join(dirname(path), unpackedName(basename(path), this.#place.isAlone ? 'any' : 'known'));
  }

  async #claimFolder(target: Target): Promise<string> {
    return this.#place.given ?? this.#place.claim(this.#folderFor(target));
  }

  #wanted({ checksum }: Target, opening?: Opening): WantedArchive {
    const { url, size, etag } = this.#destination;
    const answer = opening && {
      size: opening.version.size,
      served: servedVersion(opening, url),
      digest: opening.digest,
    };
    return { id: idOf(url, ''), size, etag, checksum, answer };
  }

  /** For an archive that is saved beside its folder, whose record stays that of the entry. */
  #unrecorded(): Destination {
    const { url, size, etag } = this.#destination;
    const { guess, choose } = this.#destination;
    const bound = { guess: guess.bind(this.#destination), choose: choose.bind(this.#destination) };
    return { url, size, etag, ...bound, recordAt: async () => undefined, record: async () => {} };
  }
}

function savedFrom(proof: Pick<Proof, 'size' | 'opening'> & Partial<Proof>, url: URL): SavedFile {
  const { size, checksum, verifiedBy, opening } = proof;
  return { size, modified: timeOf(opening), checksum, verifiedBy, served: servedVersion(opening, url) };
}

function timeOf(opening: Opening): number {
  return servedVersion(opening, opening.response.url).modified ?? Date.now();
}

function keptAsItIs({ message }: Unsupported, path: string): RangefetchError {
  return new RangefetchError('BAD_ARCHIVE', `Cannot unpack ${printable(basename(path))}. ${message}`, {
    hint: `It was saved as it is, in ${printable(path)}.`,
  });
}
