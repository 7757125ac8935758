export const Fleet = () => null;
