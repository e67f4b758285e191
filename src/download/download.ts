import { asRangefetchError } from '../api/errors.js';
import type { StreamOptions } from '../api/options.js';
import type { Access } from '../http/client.js';
import type { Resource } from '../http/resource.js';
import type { Route } from '../http/route.js';
import { Address } from '../url/address.js';
import { parseUrl } from '../url/url.js';
import { Cancellation } from './cancellation.js';
import { senderOf } from './content/impostor.js';
import type { Network } from './fill.js';
import { Reporter } from './reporter.js';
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
  readonly runtime: Runtime;
  readonly network: Network;
  readonly report: Reporter;
  readonly cancellation: Cancellation;
  /** Another URL, with the same credentials if it has the same origin. */
  resourceAt(url: URL): Resource;
  /** A request of a source's own making, such as for a page of the listing of `url`. */
  resourceBy(route: Route): Resource;
}

/** Finds out where and how to ask for an address. */
export type RouteTo = (file: Address) => Promise<Route>;

export function createDownload(
  runtime: Runtime,
  routeTo: RouteTo,
  url: string | URL,
  options: StreamOptions & Pick<Access, 'connectionsAhead'>,
  listedSize?: number,
): Download {
  const { headers, user, userAgent, referer, connectionsAhead, mirrors = [] } = options;
  const { client, limiter, connections } = runtime;
  const settings = settingsOf(options);
  const home = url instanceof URL ? url : parseUrl(url);
  const mirrorUrls = mirrors.map(parseUrl);
  const cancellation = new Cancellation(options.signal);
  const report = new Reporter(home, options, (error) => cancellation.fail(error));
  const onWarning = (message: string): void => report.notice('warning', message);
  const access = { headers, user, userAgent, referer, home, onDebug: report.debug, onWarning, connectionsAhead };
  const resourceAt = (at: URL): Resource =>
    at instanceof Address ? client.routedResource(at, access, () => routeTo(at)) : client.resource(at, access);
  const resourceBy = (route: Route): Resource => client.routedResource(home, access, async () => route);
  const resources = [resourceAt(home), ...mirrorUrls.map(resourceAt)] as const;
  const requester = new Requester(runtime, report, settings.retries, cancellation.signal);
  const opener = new Opener(requester, report, { maxSize: settings.maxSize, listedSize, hash: settings.hash });
  const network = { resources, requester, opener, limiter, connections };
  return { url: home, settings, runtime, network, report, cancellation, resourceAt, resourceBy };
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
