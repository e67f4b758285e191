import type { Resource } from '../../http/resource.js';
import type { HttpResponse } from '../../http/response.js';
import type { Requester } from './requester.js';

/**
 * One try at a body that is to be held in memory. Throws `tooLarge()` as soon as it shows to have over `most` bytes.
 * `screen` may turn the response down before it is read, and `grow` may hold it back.
 */
export async function readWhole(
  resource: Resource,
  requester: Requester,
  most: number,
  tooLarge: () => Error,
  screen?: (response: HttpResponse) => Promise<void>,
  grow?: (size: number) => Promise<void> | undefined,
): Promise<{ response: HttpResponse; chunks: Buffer[] }> {
  using turn = await requester.askInTurn(resource, [undefined], requester.signal);
  const { response } = turn;
  const chunks: Buffer[] = [];
  let size = 0;
  await screen?.(response);
  await response.read((chunk) => {
    size += chunk.length;
    if (Math.max(size, Number(response.headers['content-length'] ?? 0)) > most) throw tooLarge();
    chunks.push(Buffer.from(chunk));
    return grow?.(size);
  });
  return { response, chunks };
}
