export const Month = () => null;
