import { asRangefetchError, RangefetchError } from '../api/errors.js';
import type { StreamOptions } from '../api/options.js';
import type { Sources } from '../api/source.js';
import type { Access } from '../http/client.js';
import { Resource } from '../http/resource.js';
import type { Routing } from '../http/routed-hop.js';
import { Address } from '../url/address.js';
import { parseUrl, redactUrl } from '../url/url.js';
import { CacheVisit } from './cache/visit.js';
import { Cancellation } from './cancellation.js';
import { isChecksum } from './checksums.js';
import type { Wanted } from './content/content-check.js';
import { senderOf } from './content/impostor.js';
import type { Network } from './fill.js';
import { type Gauge, Reporter } from './reporter.js';
import { Opener } from './requests/opener.js';
import { Requester } from './requests/requester.js';
import type { Runtime } from './runtime.js';
import { type Settings, settingsOf } from './settings.js';
import type { Outlet } from './sinks/outlet.js';

/** What one download is asked to do, and its tools. Only the functions that tell its life see all of it. */
export interface Download {
  /** The one that was asked for, which names the file even if only mirrors serve it. */
  readonly url: URL;
  readonly settings: Settings;
  /** What the file is held to, whatever its name and checksum. */
  readonly terms: Omit<Wanted, 'name' | 'checksum'>;
  readonly runtime: Runtime;
  readonly network: Network;
  readonly report: Reporter;
  readonly cancellation: Cancellation;
  /** Another URL, with the same credentials if it has the same origin. */
  resourceAt(url: URL): Resource;
  /** A request of a source's own making. It gets the credentials that `at` would, and counts towards its host. */
  resourceBy(routing: Routing, at: URL): Resource;
  /** Undefined without a cache. */
  visitCache(): CacheVisit | undefined;
}

/** What a batch, a queue worker or the engine itself tells a download, beside the public options. */
export interface InnerOptions {
  gauge?: Gauge;
  /** Whether its requests may go ahead just now, though they have no turn at their host. */
  mayOvertake?: () => boolean;
}

/** How the engine's sources are reached. */
export interface Router {
  sources: Sources | undefined;
  routeTo(file: Address, download: Download, options: StreamOptions): Promise<Routing>;
}

export function createDownload(
  runtime: Runtime,
  { sources, routeTo }: Router,
  url: string | URL,
  options: StreamOptions & InnerOptions,
  listedSize?: number,
): Download {
  const { headers, user, userAgent, referer, mirrors = [] } = options;
  const { client, limiter, connections } = runtime;
  const settings = settingsOf(options);
  const home = url instanceof URL ? url : parseUrl(url, sources);
  const mirrorUrls = mirrors.map((mirror) => parseUrl(mirror, sources));
  const cancellation = new Cancellation(options.signal);
  const report = new Reporter(home, options, (error) => cancellation.fail(error));
  const onWarning = (message: string): void => report.notice('warning', message);
  const { maxSize, hash, anyContent, requireChecksum } = settings;
  const terms = { maxSize, listedSize, hash, anyContent, requireChecksum, onIndex: onWarning };
  const listeners = { onDebug: report.debug, onWarning, isChecksum: hash ? isChecksum : undefined };
  const access: Access = { headers, user, userAgent, referer, home, ...listeners };
  const resourceAt = (at: URL): Resource =>
    forbidden(at, runtime.offlineBy(at)) ??
    (at instanceof Address
      ? client.routedResource(at, access, () => routeTo(at, download, options))
      : client.resource(at, access));
  const offlineBy = runtime.offlineBy(home);
  const resourceBy = (routing: Routing, at: URL): Resource =>
    forbidden(at, offlineBy) ?? client.routedResource(at, access, async () => routing);
  const { cache, disk } = runtime;
  const visitCache = (): CacheVisit | undefined =>
    cache &&
    new CacheVisit({
      cache,
      url: home,
      isOffline: !!offlineBy,
      disk,
      settings,
      terms,
      report,
      signal: cancellation.signal,
    });
  const resources = [resourceAt(home), ...mirrorUrls.map(resourceAt)] as const;
  const requester = new Requester(runtime, report, settings.retries, cancellation.signal, options.mayOvertake);
  const opener = new Opener(requester, report, terms);
  const network = { resources, requester, opener, limiter, connections };
  const download = {
    url: home,
    settings,
    terms,
    runtime,
    network,
    report,
    cancellation,
    resourceAt,
    resourceBy,
    visitCache,
  };
  return download;
}

/** Every request goes through a resource, so one that refuses them is all that being offline takes. */
function forbidden(url: URL, setting: string | undefined): Resource | undefined {
  if (setting === undefined) return undefined;
  const message = `${redactUrl(url)} is not in the cache, and ${setting} forbids asking for it.`;
  const hint =
    "Fetch it once with --cache and --write-lock, and then give the lock with -i. The Hub and Ollama's store need no lock.";
  return new Resource(url, () => Promise.reject(new RangefetchError('OFFLINE', message, { hint })));
}

/**
 * Runs `work` again without each URL that sends something else in place of the file, while there are others. The next
 * URL may have another version, so that ends once the reader of `outlet` has had a byte.
 */
export function pastImpostors<Value>(
  download: Download,
  work: (download: Download) => Promise<Value>,
  outlet?: Outlet,
): Promise<Value> {
  const { network, report } = download;
  if (network.resources.length === 1) return work(download);
  return work(download).catch(async (error: unknown) => {
    const sender = senderOf(error);
    const [first, ...others] = network.resources.filter((resource) => resource !== sender);
    if (!sender || !first || outlet?.hasGiven) throw error;
    await outlet?.disconnect();
    report.notice('mirror-dropped', `Not using ${sender.label}. ${asRangefetchError(error).message}`);
    return pastImpostors({ ...download, network: { ...network, resources: [first, ...others] } }, work, outlet);
  });
}
