/** The value of a header that is to be sent empty. An empty string removes its header. */
export const BLANK = ' ';
