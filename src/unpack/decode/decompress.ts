import type { Chunks } from '../member.js';
import type { Compression } from '../sniff.js';
import { assertUnpackedSize } from '../tree/chooser.js';
import type { Decoders } from './decoders.js';
import { TrailingBytes } from './failure.js';
import { MeasuredInput } from './measured.js';

/**
 * The content of a compressed file. bsdtar pads what it writes to a pipe with zeros, which most decoders take for
 * rubbish. That is let pass only for a tar, whose own end mark shows that no stream was lost.
 */
export async function* decompress(decoders: Decoders, codec: Compression, input: Chunks, isTar: () => boolean): Chunks {
  const measured = new MeasuredInput(input);
  let size = 0;
  try {
    for await (const chunk of decoders.decode(codec, measured.chunks())) {
      // Bytes that belong to no member count too.
      size += chunk.length;
      assertUnpackedSize(size);
      yield chunk;
    }
  } catch (error) {
    if (!(error instanceof TrailingBytes && isTar())) throw error;
    const { zerosFrom, length } = await measured.finish();
    if (zerosFrom === length) throw error;
  }
}
