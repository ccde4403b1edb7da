-- What a user does in Neovim. Each step goes through Neovim's own commands, and checks what
-- Neovim then shows. It prints the first step that fails.

local api = vim.api

local function wait(what, test)
  assert(vim.wait(60000, test, 10), "waited in vain for " .. what)
end

local function same(got, expected)
  assert(vim.deep_equal(got, expected), vim.inspect(got) .. " is not " .. vim.inspect(expected))
end

local function set_text(lines)
  api.nvim_buf_set_lines(0, 0, -1, false, lines)
end

local function type_keys(keys)
  api.nvim_feedkeys(api.nvim_replace_termcodes(keys, true, false, true), "tx", false)
end

local function go_to(word)
  api.nvim_win_set_cursor(0, { 1, 0 })
  assert(vim.fn.search("\\<" .. word .. "\\>") > 0, word)
end

local function errors(buffer, codes)
  wait("the errors " .. vim.inspect(codes), function()
    local shown = vim.tbl_map(function(it) return it.code end, vim.diagnostic.get(buffer))
    return vim.deep_equal(shown, codes)
  end)
  return vim.diagnostic.get(buffer)
end

local function open(file)
  vim.cmd("hide edit " .. file)
  wait("the server", function()
    local clients = vim.lsp.get_clients and vim.lsp.get_clients({ bufnr = 0 })
    local _, client = next(clients or vim.lsp.buf_get_clients(0))
    return client and client.initialized
  end)
  return api.nvim_get_current_buf()
end

-- The lines of the window that hover opens.
local function hover(word)
  local function floating()
    return vim.tbl_filter(function(window)
      return api.nvim_win_get_config(window).relative ~= ""
    end, api.nvim_list_wins())[1]
  end
  go_to(word)
  vim.lsp.buf.hover()
  wait("a hover", floating)
  local lines = api.nvim_buf_get_lines(api.nvim_win_get_buf(floating()), 0, -1, false)
  api.nvim_win_close(floating(), true)
  return lines
end

local function not_blank(lines)
  return vim.tbl_filter(function(line) return line ~= "" end, lines)
end

local steps = {}

function steps.errors_come_and_go_as_one_types()
  local buffer = open("lookup.scr")
  go_to("thanks")
  type_keys("dd")
  local found = errors(buffer, { "clear-termination" })[1]
  same({ found.lnum, found.col }, { 3, 8 })
  assert(found.message:find("\nfix: add a message to Server"), found.message)
  type_keys("u")
  errors(buffer, {})
end

function steps.hover_says_what_the_manual_shows()
  open("lookup.scr")
  same(not_blank(hover("reply")), not_blank(vim.fn.readfile("hover.md")))
  assert(hover("mixed")[1]:find("Client is the observer"))
end

function steps.the_outline_lists_roles_and_statements()
  open("lookup.scr")
  local window = api.nvim_get_current_win()
  local function list() return vim.list_extend(vim.fn.getloclist(window), vim.fn.getqflist()) end
  vim.lsp.buf.document_symbol()
  wait("the outline", function() return #list() > 0 end)
  local names = vim.tbl_map(function(item) return item.text:match("%] (%S+)") end, list())
  same(table.concat(names, " "), "Lookup Client Server request() mixed reply() thanks() timeout()")
  vim.cmd("lclose | cclose")
end

function steps.unsaved_imports_are_checked_and_followed()
  local main = open("main.scr")
  local protocol = "/* é😀 */ protocol P(role A, role B) { m(Money.Cents) from A to B; }"
  set_text({ "import Money;", protocol })
  assert(errors(main, { "name" })[1].message:find("cannot be imported"))
  local money = open("Money.scr")
  -- CTRL-] needs the file to exist. Only the empty text is saved.
  vim.cmd("silent write")
  set_text({ "module Money;", 'data <erlang> "integer()" from "erlang" as Cents;' })
  errors(main, {})
  open("main.scr")
  go_to("Cents")
  type_keys("<C-]>")
  same({ api.nvim_get_current_buf(), api.nvim_win_get_cursor(0) }, { money, { 2, 43 } })
end

function steps.roles_and_types_are_completed()
  open("draft.scr")
  local order = 'data <erlang> "map()" from "erlang" as Order;'
  for typed, completed in pairs({ ["buy(O"] = "buy(Order", ["m() from S"] = "m() from Shop" }) do
    set_text({ order, "protocol P(role Buyer, role Shop) {", typed })
    -- Completion is not instant, so insert mode is left only when it has changed the line.
    local timer = vim.fn.timer_start(10, function()
      if api.nvim_get_current_line() ~= typed then api.nvim_input("<Esc>") end
    end, { ["repeat"] = -1 })
    api.nvim_feedkeys(api.nvim_replace_termcodes("GA<C-x><C-o>", true, false, true), "tx!", false)
    vim.fn.timer_stop(timer)
    same(api.nvim_get_current_line(), completed)
  end
end

function steps.names_are_highlighted()
  local buffer = open("lookup.scr")
  if not vim.lsp.semantic_tokens then
    local document = { textDocument = { uri = vim.uri_from_bufnr(buffer) } }
    local method = "textDocument/semanticTokens/full"
    local _, answer = next(vim.lsp.buf_request_sync(buffer, method, document, 60000))
    return same(vim.list_slice(answer.result.data, 1, 3), { 0, 0, #"global" })
  end
  local kinds = { mixed = "keyword", Server = "enumMember", reply = "function", Rows = "type" }
  for word, kind in pairs(kinds) do
    go_to(word)
    wait(word .. " as a " .. kind, function()
      local token = (vim.lsp.semantic_tokens.get_at_pos() or {})[1]
      return token and token.type == kind
    end)
  end
end

function steps.bytes_that_are_no_text_do_not_end_the_server()
  local buffer = open("bytes.scr")
  set_text({ "// \233\255\237\160\128", "protocol P(role A) { m() from A to A; }" })
  errors(buffer, { "self-message" })
end

local names = vim.tbl_keys(steps)
table.sort(names)
for _, name in ipairs(names) do
  local passed, cause = pcall(steps[name])
  if not passed then
    io.stdout:write(name, ": ", tostring(cause), "\n")
    vim.cmd("cquit")
  end
end
io.stdout:write("all steps passed\n")
vim.cmd("qall!")
