/* A printed report has everything in it, folded or not. */
addEventListener("beforeprint", () => {
  const folded = [...document.querySelectorAll("details:not([open])")];
  for (const part of folded) part.open = true;
  const foldAgain = () => {
    for (const part of folded) part.open = false;
  };
  addEventListener("afterprint", foldAgain, { once: true });
});
