import type { HeaderValues } from '../api/results.js';
import type { HttpResponse, StatedChecksum } from './response.js';
import type { Reply } from './wire/exchange.js';
import type { Head } from './wire/head.js';

/** What a source supplies for the requests of one resource. It is all that the engine knows of any vendor. */
export interface Route {
  /** Where to ask just now. */
  readonly url: URL;
  /** The headers to lay over `given` for one request to `hop`, which a redirect may have led to. */
  headersFor(hop: URL, given: HeaderValues): HeaderValues | Promise<HeaderValues>;
  /** Whether `hop` may answer with a link that takes no other range than the one that `hop` was sent. */
  bindsRange?(hop: URL): boolean;
  /** Looks at a refusal from `hop`, one of its own URLs. True if the route has been put right since. */
  correct?(refusal: Reply, hop: URL): Promise<boolean>;
  /** Sees the head of every response. `askWhole` gets that of a request without a range. */
  checksumOf?(head: Head, askWhole: () => Promise<Head>): Promise<StatedChecksum | undefined>;
  /** What to tell the user about a refusal. `reason` is the server's own. */
  adviceFor(refusal: HttpResponse, reason: string): string | undefined;
}
