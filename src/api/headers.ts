/** The value of a header that is to be sent empty. An empty string removes its header. */
export const BLANK = ' ';

export const RANGE_WARNING = 'The Range header is ignored, and the whole file is fetched.';
