const POLYNOMIAL = 0xedb88320;
/** x⁸, in the CRC's order of bits. A zero byte multiplies the CRC's register by it. */
const ONE_BYTE = 1 << 23;

/** The CRC-32 after `count` more zero bytes, in time that grows with its logarithm. A hole may be terabytes long. */
export function crcOfZeros(count: number, crc: number): number {
  let register = ~crc;
  for (let left = count, factor = ONE_BYTE; left > 0; left = Math.floor(left / 2), factor = times(factor, factor))
    if (left % 2 === 1) register = times(register, factor);
  return ~register >>> 0;
}

function times(a: number, b: number): number {
  let product = 0;
  for (let bit = 31, term = b; bit >= 0; bit--, term = term & 1 ? (term >>> 1) ^ POLYNOMIAL : term >>> 1)
    if ((a >>> bit) & 1) product ^= term;
  return product;
}
