/* A printed report has everything in it, folded or not. */
addEventListener("beforeprint", () => {
  const folded = [...document.querySelectorAll("details:not([open])")];
  for (const part of folded) part.open = true;
  const foldAgain = () => {
    for (const part of folded) part.open = false;
  };
  addEventListener("afterprint", foldAgain, { once: true });
});

/* A link opens whatever its target is folded in. */
function unfold() {
  const target = document.getElementById(location.hash.slice(1));
  for (let part = target?.closest("details"); part; part = part.parentElement.closest("details")) part.open = true;
  target?.scrollIntoView();
}
addEventListener("hashchange", unfold);
addEventListener("DOMContentLoaded", unfold);
