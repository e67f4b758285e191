import { basename, dirname, join } from 'node:path';
import type { DownloadOptions } from '../api/options.js';
import { nameInUrl, suggestedNames } from '../http/file-name.js';
import { idOf } from '../journal/identity.js';
import { workPaths } from '../storage/names.js';
import { printable } from '../text/printable.js';
import { NoArchive, Unsupported } from '../unpack/errors.js';
import { isTarName, mayBeArchive, unpackedName } from '../unpack/names.js';
import { blamingMissingPart, partOf } from '../unpack/parts.js';
import { type Format, formatOf, HEAD_BYTES, SUFFIXES } from '../unpack/sniff.js';
import { Address } from '../url/address.js';
import { type Copy, findCopy, formatAt, savedAsItIs, unrecorded } from './archive/archive-file.js';
import type { Extraction } from './archive/extraction.js';
import { suitsRanges } from './archive/from-ranges.js';
import { STREAM_WINDOW } from './archive/from-stream.js';
import type { WantedArchive } from './archive/judge-folder.js';
import { lonePlace } from './archive/lone-place.js';
import { Unpacking } from './archive/unpacking.js';
import type { CacheVisit } from './cache/visit.js';
import type { Checksums } from './checksums.js';
import { ContentCheck } from './content/content-check.js';
import { type Destination, type FolderPlace, fileNameFrom, type Target } from './destination/destination.js';
import { existsError, lookAt } from './destination/existing.js';
import { LoneDestination } from './destination/lone-destination.js';
import type { Answered } from './destination/occupant.js';
import { outputOf } from './destination/output.js';
import { Reservation, type Saved } from './destination/reservation.js';
import { type Download, pastImpostors } from './download.js';
import { inTurn, saveOnce, saveOpened } from './download-file.js';
import { MemberDownload, type OpenApart } from './download-members.js';
import { servedVersion } from './proof.js';
import type { Opening } from './requests/opener.js';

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
  const unpack = (each: Download): Promise<Saved> => unpackOnce(each, destination, place, openApart);
  return inTurn(download, () => pastImpostors(download, unpack)).catch((error: unknown) => {
    const part = partOf(nameInUrl(url));
    throw part ? blamingMissingPart(error, part, part) : error;
  });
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

class ArchiveLife {
  readonly unpacking: Unpacking;
  readonly #download: Download;
  /** That of the archive, as if it were not to be unpacked. */
  readonly #destination: Destination;
  readonly #place: FolderPlace;
  readonly #extraction: Extraction;
  readonly #members: MemberDownload;
  readonly #visit: CacheVisit | undefined;

  constructor(download: Download, destination: Destination, place: FolderPlace, openApart: OpenApart) {
    const { runtime, settings, report, cancellation } = download;
    this.#download = download;
    this.#destination = destination;
    this.#place = place;
    this.#extraction = settings.extraction as Extraction;
    this.#visit = download.visitCache();
    const notice = report.notice.bind(report);
    const around = { disk: runtime.disk, settings, place, notice, signal: cancellation.signal };
    this.unpacking = new Unpacking({ ...around, extraction: this.#extraction });
    this.#members = new MemberDownload(download, this.unpacking, openApart, destination.onFetched);
  }

  async run(): Promise<Saved> {
    const { url, network, report, terms } = this.#download;
    const guess = this.#destination.guess();
    const settled = (await this.#withoutServer(guess)) ?? (await this.#fromCache(guess));
    if (settled) return settled;

    using opening = await network.opener.open(network.resources, { little: await this.#mayNeedLittle(guess) });
    report.opened(opening.version.size);
    const serverName = (): string => fileNameFrom(suggestedNames(url, opening.response));
    const target = await this.#destination.choose(() => this.#visit?.named(serverName()) ?? serverName());
    const check = new ContentCheck({ ...terms, name: basename(target.path), checksum: target.checksum });
    const answered = { url, opening, check, requester: network.requester };
    const format = await this.#formatServed(target, opening);
    return await (format instanceof Unsupported
      ? this.#saveAsItIs(target, format, answered)
      : this.#unpack(target, format, answered));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.unpacking.release();
    await this.#visit?.[Symbol.asyncDispose]();
  }

  /** The cache holds archives, and never their folders. */
  async #fromCache(guess: Target): Promise<Saved | undefined> {
    const visit = this.#visit;
    const checksum = await visit?.expected(guess.checksum);
    const blob = checksum && (await visit?.checked(checksum, 'claim'));
    if (!visit || !blob) return undefined;
    const target = await visit.target(this.#destination, checksum);
    const { disk } = this.#download.runtime;
    const format = this.#isLookedInto(target) ? await formatAt(disk, blob.path, target.path) : new NoArchive();
    if (format instanceof Unsupported) return this.#saveAsItIs(target, format);
    const kept = await this.unpacking.reserve(await this.#claimFolder(target), [this.#wanted(target)]);
    const file = { ...blob.file, served: { ...blob.file.served, etag: this.#destination.etag } };
    const saved = kept ?? {
      ...(await this.#members.fromCopy(blob.path, file, basename(target.path))),
      cached: true as const,
    };
    return this.#withArchive(saved, target, () => saveOnce(this.#download, unrecorded(this.#destination)));
  }

  /** Takes the folder's name, and chooses where the bytes come from. */
  async #unpack(target: Target, format: Format | undefined, answered: Answered): Promise<Saved> {
    const { url, report, settings } = this.#download;
    const { opening } = answered;
    const folder = await this.#claimFolder(target);
    report.savingTo(folder);
    const kept = await this.unpacking.reserve(folder, [this.#wanted(target, opening)]);
    if (kept) return this.#withArchive(kept, target, () => this.#save(target, answered, unrecorded(this.#destination)));
    report.watchUnpacking(this.unpacking.totals);
    const copy = await this.#findCopy(target, answered);
    if (copy) {
      opening[Symbol.dispose]();
      return this.#members.fromCopy(copy.path, copy.file);
    }
    const name = basename(target.path);
    if (!this.#extraction.storeArchive) await this.#warnOfPartial(target);
    const wanted = { ...target, isListed: url instanceof Address && !this.#place.isAlone };
    if (format === 'zip' && !settings.needsHash && suitsRanges(this.#extraction, wanted, opening, report))
      return this.#members.fromRanges(name, opening);
    if (!this.#extraction.storeArchive) return this.#members.fromStream(name, format, answered);
    // A name without a suffix is the folder's.
    const path = target.path === folder ? folder + SUFFIXES[format ?? 'tar'] : target.path;
    const destination = path === target.path ? this.#destination : unrecorded(this.#destination);
    return this.#members.fromPartial({ ...target, path }, destination, answered, this.#visit);
  }

  /** Keeps a folder that is there, or unpacks an archive that is, if no server has to be asked. */
  async #withoutServer(guess: Target & { isFinal: boolean }): Promise<Saved | undefined> {
    const { isAlone, given, last } = this.#place;
    if (!isAlone && last === undefined && !mayBeArchive(guess.path) && !this.#place.hasArchiveUrl) return undefined;
    const folder = given ?? last ?? this.#folderFor(guess);
    const verdict = await this.unpacking.judge(folder, [this.#wanted(guess)]);
    if (verdict.action === 'keep' && (verdict.summary || given)) {
      const kept = await this.unpacking.keep(folder, verdict);
      return this.#withArchive(kept, guess, () => saveOnce(this.#download, unrecorded(this.#destination)));
    }
    if (verdict.action === 'refuse' && (given ?? last) !== undefined) throw existsError(folder, verdict);
    const copy = verdict.action === 'ask' ? undefined : await this.#findCopy(guess);
    if (!copy) return undefined;
    if (copy.format instanceof Unsupported) return this.#saveAsItIs(guess, copy.format);
    const kept = await this.unpacking.reserve(await this.#claimFolder(guess), [this.#wanted(guess)]);
    return kept ?? this.#members.fromCopy(copy.path, copy.file);
  }

  /** In a batch, what is no archive is a file like any other. Otherwise the file is saved, and the user is told. */
  async #saveAsItIs(target: Target, reason: Unsupported, answered?: Answered): Promise<Saved> {
    const isExpected = reason instanceof NoArchive && !this.#place.isAlone;
    if (!isExpected && !this.#extraction.storeArchive && answered) throw reason;
    await this.unpacking.release();
    if (!isExpected && (answered?.opening.version.size ?? 0) > STREAM_WINDOW)
      this.#download.report.notice('warning', `${reason.message} It is being saved as it is.`);
    const saved = await (answered ? this.#save(target, answered) : saveOnce(this.#download, this.#destination));
    if (isExpected) return saved;
    throw savedAsItIs(reason, saved.path);
  }

  async #save(target: Target, { opening }: Answered, destination = this.#destination): Promise<Saved> {
    const { runtime: store, settings, report, cancellation } = this.#download;
    await using reservation = new Reservation(destination, { store, settings, report, cancellation });
    const saved = await saveOpened(this.#download, reservation, target, opening);
    await this.#visit?.add(saved, target.checksum !== undefined);
    return saved;
  }

  /** A folder that is there does not excuse an archive that is to be kept and is not. */
  async #withArchive(kept: Saved, { path }: Target, save: () => Promise<Saved>): Promise<Saved> {
    if (!this.#extraction.keepArchive || !kept.extracted || path === kept.path) return kept;
    const archive = (await lookAt(this.#download.runtime.disk, path)) ? path : (await save()).path;
    return { ...kept, extracted: { ...kept.extracted, archive } };
  }

  /** After a full disk, it takes the very room that storing no archive is to save. */
  async #warnOfPartial({ path }: Target): Promise<void> {
    const { runtime, report } = this.#download;
    const { partial, sidecar } = workPaths(path);
    if (await lookAt(runtime.disk, sidecar))
      report.notice(
        'warning',
        `${printable(partial)} is from an earlier run, and is not used. rangefetch clean removes it.`,
      );
  }

  /** Undefined if too few bytes have come to tell. */
  async #formatServed({ path }: Target, opening: Opening): Promise<Format | Unsupported | undefined> {
    if (!this.#isLookedInto({ path })) return new NoArchive();
    const { bytes, isWhole } = await opening.peek();
    const format = formatOf(bytes, isTarName(path));
    return format instanceof NoArchive && bytes.length < HEAD_BYTES && !isWhole ? undefined : format;
  }

  #isLookedInto({ path }: Pick<Target, 'path'>): boolean {
    return this.#place.isAlone || mayBeArchive(path) || this.#place.hasArchiveUrl === true;
  }

  #findCopy(target: Target, answered?: Answered): Promise<Copy | undefined> {
    const { runtime, settings, report, cancellation } = this.#download;
    const reader = { disk: runtime.disk, signal: cancellation.signal, onHash: () => report.phase('checking') };
    return findCopy(this.#destination, target, answered, { ...reader, ifExists: settings.ifExists });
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
}
