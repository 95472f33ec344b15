// Base64, from the HTML standard. Each character of the binary string stands for one byte.

declare function btoa(binary: string): string;
declare function atob(base64: string): string;
