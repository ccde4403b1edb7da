%% The state functions of both roles of the conformance protocol. Each goes to the module's state/4.

await_item_or_ask(Type, Content, Data) -> state(?FUNCTION_NAME, Type, Content, Data).
send_part_or_next_or_bye(Type, Content, Data) -> state(?FUNCTION_NAME, Type, Content, Data).
await_skipped(Type, Content, Data) -> state(?FUNCTION_NAME, Type, Content, Data).
send_item_or_ask(Type, Content, Data) -> state(?FUNCTION_NAME, Type, Content, Data).
send_skipped(Type, Content, Data) -> state(?FUNCTION_NAME, Type, Content, Data).

await_part_or_next_or_bye_after_ask(Type, Content, Data) ->
    state(?FUNCTION_NAME, Type, Content, Data).

await_part_or_next_or_bye_after_part(Type, Content, Data) ->
    state(?FUNCTION_NAME, Type, Content, Data).
