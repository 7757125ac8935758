export const Invoices = () => null;
