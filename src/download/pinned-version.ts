import { crc32 } from 'node:zlib';
import { RangefetchError } from '../api/errors.js';
import type { Served, Version } from '../http/judge.js';
import type { Resource } from '../http/resource.js';
import type { Sample } from '../storage/partial/piece-table.js';
import { KiB } from '../text/units.js';
import type { Requester } from './requests/requester.js';
import { compareVersions } from './sameness/compare.js';
import { fetchSamples, notTheFile, samplesMatch } from './sameness/samples.js';

export const SAMPLE_BYTES = 4 * KiB;
/** Samples are kept of so many first responses, which tend to hold a file's header and index, and as many latest. */
const KEPT = 2;

/** Keeps the reads of a remote file to the version that was opened: gathers the evidence, and asks the rule. */
export class PinnedVersion {
  readonly #resource: Resource;
  readonly #version: Version;
  readonly #samples: Sample[] = [];

  constructor(resource: Resource, version: Version) {
    this.#resource = resource;
    this.#version = version;
  }

  /** False if the bytes of a response must be confirmed. Throws if they are of another version, or of something else. */
  vouchesFor({ version, isRange }: Served): boolean {
    const { verdict } = compareVersions(this.#version, { ...version, isWholeBody: !isRange });
    if (verdict === 'not-the-file') throw notTheFile(this.#resource.url);
    if (verdict === 'changed') throw this.changed();
    return verdict === 'same';
  }

  /** Remembers some of the bytes that a response has brought. */
  keep(sample: Sample): void {
    if (sample.end > sample.start && this.#samples.push(sample) > 2 * KEPT) this.#samples.splice(KEPT, 1);
  }

  /** Throws unless the server still has the bytes that are remembered. A change up to now shows in the earlier ones. */
  async confirm(requester: Requester): Promise<void> {
    const accepts = (served: Served): boolean => {
      this.vouchesFor(served);
      return true;
    };
    const ours = [...this.#samples];
    const sampling = { requester, resource: this.#resource, seed: 0, signal: requester.signal, accepts };
    if (!samplesMatch(ours, await fetchSamples(ours, sampling))) throw this.changed();
  }

  changed(): RangefetchError {
    return new RangefetchError('REMOTE_CHANGED', `${this.#resource.label} has changed since it was opened.`, {
      hint: 'Open it again, and do not join the bytes that were read so far with new ones.',
    });
  }
}

/** A sample of the last of some bytes, which end at `end` in the file. */
export function sampleOf(bytes: Buffer, end: number): Sample {
  const last = bytes.subarray(-SAMPLE_BYTES);
  return { start: end - last.length, end, crc: crc32(last) };
}
