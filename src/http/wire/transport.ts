import type { Dispatcher } from 'undici';
import { abortError } from '../../api/errors.js';
import { requestPath } from '../../url/url.js';
import { Exchange, type Reply, type Request } from './exchange.js';

/** Sends single requests. It knows nothing of redirects or credentials. */
export interface Transport {
  /** May throw at once, if the request is no longer wanted. */
  send(request: Request): Promise<Reply>;
  close(): void;
}

/** Sends through a caller's own dispatcher, which stays the caller's to close. */
export function dispatcherTransport(dispatcher: Dispatcher, timeout: number): Transport {
  return {
    async send(request) {
      const { url, headers, signal, method = 'GET', body } = request;
      if (signal.aborted) throw abortError(signal);
      const exchange = new Exchange(request, timeout);
      try {
        dispatcher.dispatch({ origin: url.origin, method, path: requestPath(url), headers, body }, exchange);
      } catch (error) {
        exchange.fail(error);
      }
      return exchange.reply;
    },
    close() {},
  };
}
